//! From a module's symbols to what the index, the views and `check` want.

use crate::escape::text;
use crate::{Definition, Fault, FaultCode, IndexEntry, Member, Symbol, SymbolKind};
use foldhash::HashSet;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What the name of a segment, a section or a class says about the symbols in it.
pub fn kind_by_name(name: &[u8]) -> Option<SymbolKind> {
    let has = |word: &&str| name.windows(word.len()).any(|part| part.eq_ignore_ascii_case(word.as_bytes()));
    if ["CODE", "TEXT"].iter().any(has) || name.eq_ignore_ascii_case(b"PROG") {
        Some(SymbolKind::Code)
    } else {
        ["DATA", "BSS", "CONST", "STACK", "TLS"].iter().any(has).then_some(SymbolKind::Data)
    }
}

/// Keeps one symbol of each name: a definition before a communal, and a communal before a need.
pub fn each_once(mut symbols: Vec<Symbol>) -> Vec<Symbol> {
    symbols.sort_by_key(|symbol| (symbol.kind == SymbolKind::Needs, symbol.kind == SymbolKind::Common));
    let mut seen = HashSet::with_capacity_and_hasher(symbols.len(), Default::default());
    symbols.retain(|symbol| !symbol.name.is_empty() && seen.insert(symbol.name.clone()));
    symbols
}

/// Whether the names are about as long together as an object of this size can make them. Where symbols refer to a
/// table of strings, a small object could otherwise repeat one long name without end.
pub fn names_fit(symbols: &[Symbol], object_size: usize) -> bool {
    symbols.iter().map(|symbol| symbol.name.len() as u64).sum::<u64>() <= 2 * object_size as u64
}

/// What a module offers to the library's index.
pub(super) fn index_entries(symbols: &[Symbol]) -> Arc<[IndexEntry]> {
    let entry = |symbol: &Symbol| IndexEntry {
        name: symbol.name.clone(),
        strength: symbol.strength(),
        precedence: IndexEntry::PRESENT,
    };
    symbols.iter().filter(|symbol| symbol.is_offered()).map(entry).collect()
}

/// The index of a library that a linker searches from its start. `order` has the members'
/// positions as in the file. A communal comes after every true definition.
pub fn definitions<'a>(members: &[&'a Member], order: &[usize]) -> Vec<Definition<'a>> {
    let of_member = |&at: &usize| members[at].known_index_entries().iter().map(move |symbol| (symbol, at));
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

/// Each name, with its kind as a library's list records it: defined, common or needed.
fn kinds(symbols: &[Symbol]) -> BTreeMap<&[u8], SymbolKind> {
    let kind = |kind| if matches!(kind, SymbolKind::Common | SymbolKind::Needs) { kind } else { SymbolKind::Defined };
    symbols.iter().map(|symbol| (&symbol.name[..], kind(symbol.kind))).collect()
}
