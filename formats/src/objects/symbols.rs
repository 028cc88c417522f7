//! From the symbols that a module's records mention to what the index, the views and `check` want.

use crate::escape::text;
use crate::{Definition, Fault, FaultCode, IndexEntry, Member, References, Strength, Symbol, SymbolKind};
use foldhash::HashSet;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What the name of a segment, a section or a class says about the symbols in it.
pub fn role_by_name(name: &[u8]) -> Option<SymbolKind> {
    let has = |word: &&str| name.windows(word.len()).any(|part| part.eq_ignore_ascii_case(word.as_bytes()));
    if ["CODE", "TEXT"].iter().any(has) || name.eq_ignore_ascii_case(b"PROG") {
        Some(SymbolKind::Code)
    } else {
        ["DATA", "BSS", "CONST", "STACK", "TLS"].iter().any(has).then_some(SymbolKind::Data)
    }
}

/// One mention of each name: definitions first, then communals, then needs.
pub fn each_once(mut mentions: Vec<Symbol>) -> Vec<Symbol> {
    mentions.sort_by_key(|mention| (mention.role == SymbolKind::Needs, mention.role == SymbolKind::Common));
    let mut seen = HashSet::with_capacity_and_hasher(mentions.len(), Default::default());
    mentions.retain(|mention| !mention.name.is_empty() && seen.insert(mention.name.clone()));
    mentions
}

/// What a module offers to the library's index.
pub fn symbols(mentions: &[Symbol]) -> Arc<[IndexEntry]> {
    let symbol = |mention: &Symbol| IndexEntry {
        name: mention.name.clone(),
        strength: if mention.role == SymbolKind::Common { Strength::Common } else { Strength::Strong },
        precedence: IndexEntry::PRESENT,
    };
    mentions.iter().filter(|mention| mention.role != SymbolKind::Needs).map(symbol).collect()
}

/// `mentions` has each name once.
pub fn references(mentions: Vec<Symbol>) -> Arc<References> {
    let mut references = References::default();
    for Symbol { name, role, .. } in mentions {
        if role == SymbolKind::Needs { &mut references.needs } else { &mut references.defines }.push(name);
    }
    Arc::new(references)
}

/// The index of a library that a linker searches from its start. `order` has the members'
/// positions as in the file. A communal comes after every true definition.
pub fn definitions<'a>(members: &[&'a Member], order: &[usize]) -> Vec<Definition<'a>> {
    let of_member = |&at: &usize| members[at].known_symbols().iter().map(move |symbol| (symbol, at));
    let mut offered: Vec<_> = order.iter().flat_map(of_member).collect();
    offered.sort_by_key(|(symbol, _)| symbol.strength);
    offered.into_iter().map(|(symbol, at)| (&symbol.name, at)).collect()
}

/// Where the library's list of a member's symbols differs from the member's own records.
pub fn listing_faults(member: &[u8], offset: usize, listed: &[Symbol], own: &[Symbol]) -> Vec<Fault> {
    let (member, listed, own) = (text(member), kinds(listed), kinds(own));
    let mut faults = Vec::new();
    for (name, kind) in &own {
        let (code, problem) = match listed.get(name) {
            None => (FaultCode::MissingSymbol, "is not in the library's index"),
            Some(other) if other != kind => {
                (FaultCode::SymbolKind, "is in the library's index as another kind of symbol")
            }
            Some(_) => continue,
        };
        faults.push(Fault::new(code, offset, format!("{} of {member} {problem}", text(name))));
    }
    for name in listed.keys().filter(|name| !own.contains_key(*name)) {
        let detail = format!("the library's index lists {} for {member}, which lacks it", text(name));
        faults.push(Fault::new(FaultCode::StaleEntry, offset, detail));
    }
    faults
}

/// Each name, with as much of its role as a library's list records.
fn kinds(mentions: &[Symbol]) -> BTreeMap<&[u8], SymbolKind> {
    let kind = |role| if matches!(role, SymbolKind::Common | SymbolKind::Needs) { role } else { SymbolKind::Defined };
    mentions.iter().map(|mention| (&mention.name[..], kind(mention.role))).collect()
}
