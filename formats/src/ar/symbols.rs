//! What members define and need: by the index where it can be trusted, else by their own bytes.
//!
//! Reading a member that is still in the file can fail. Such a failure is not cached, so the next call tries again.

use super::Flavour;
use super::format::ArFormat;
use super::scan::{self, Scan, sdcc};
use crate::demangle::Origin;
use crate::error::Result;
use crate::symbol::copy_names;
use crate::{Definition, IndexEntry, Member, Strength, Symbol, SymbolKind, Symbols};
use bytes::Bytes;
use foldhash::HashSet;
use std::sync::Arc;

pub fn not_indexed(member: &str, what: &str) -> String {
    format!("{member} is {what}; its symbols cannot be read, so linkers will not find them")
}

/// The index entries of an object.
pub fn entries_for(globals: &[Symbol]) -> Arc<[IndexEntry]> {
    let offered = globals.iter().filter(|global| global.is_offered());
    let names = copy_names(offered.clone());
    offered
        .zip(names)
        .map(|(global, name)| IndexEntry { name, strength: global.strength(), precedence: IndexEntry::PRESENT })
        .collect()
}

/// What a member offers to the index.
pub fn offered<'a>(archive: &ArFormat, member: &'a Member) -> Result<&'a [IndexEntry]> {
    if let Some(symbols) = member.index_entries.get() {
        return Ok(symbols);
    }
    let symbols = match scan::member(member)? {
        Scan::Object(globals) => entries_for(&globals),
        _ => match archive.place(member).slot {
            Some(slot) if !slot.listed.is_empty() && !archive.is_for_sdcc()? => slot.listed.clone(),
            _ => Arc::default(),
        },
    };
    Ok(member.index_entries.get_or_init(|| symbols))
}

/// A member's own globals, and then whatever else the index says that it defines.
fn globals(archive: &ArFormat, member: &Member) -> Result<Vec<Symbol>> {
    let (mut globals, listed) = match scan::member(member)? {
        Scan::Object(globals) => (globals, member.known_index_entries()),
        _ => (Vec::new(), offered(archive, member)?),
    };
    // Nearly always the index has just what the object offers, and in its order.
    let is_used = |global: &Symbol| global.is_offered() || global.is_need();
    let names = globals.iter().filter(|global| global.is_offered()).map(|global| &global.name);
    if !globals.iter().all(is_used) || !names.eq(listed.iter().map(|symbol| &symbol.name)) {
        let in_index: HashSet<&Bytes> = listed.iter().map(|symbol| &symbol.name).collect();
        globals.retain(|global| is_used(global) || in_index.contains(&global.name));
        let mut seen: HashSet<Bytes> = globals.iter().map(|global| global.name.clone()).collect();
        for symbol in listed.iter().filter(|symbol| seen.insert(symbol.name.clone())) {
            let defined = Symbol::new(symbol.name.clone(), SymbolKind::Defined);
            globals.push(defined.weak_if(symbol.strength == Strength::Weak));
        }
    }
    globals.retain(|global| global.name != sdcc::ASSEMBLERS_OWN);
    Ok(globals)
}

/// The members that define a symbol of `lost`. A COFF index hides them, since it names only one definer.
pub fn other_definers<'a>(
    archive: &ArFormat,
    members: &[&'a Member],
    lost: &HashSet<&[u8]>,
) -> Result<Vec<Definition<'a>>> {
    let mut found = Vec::new();
    if lost.is_empty() {
        return Ok(found);
    }
    for (position, member) in members.iter().enumerate() {
        let Some(slot) = archive.indexed_origin(member).map(|origin| &archive.slots[origin]) else { continue };
        // An import with both `__imp_f` and `f` in the index hides nothing, and there are too many to read.
        if !(slot.is_import && slot.listed.len() >= 2) {
            let defines = archive.try_references(member)?.defines.iter();
            found.extend(defines.filter(|name| lost.contains(&name[..])).map(|name| (name, position)));
        }
    }
    Ok(found)
}

/// The symbols that the file's index has for members that have since gone, and that no new member defines.
fn lost<'a>(archive: &'a ArFormat, members: &[&Member]) -> HashSet<&'a [u8]> {
    let mut gone = vec![true; archive.slots.len()];
    members.iter().filter_map(|member| archive.indexed_origin(member)).for_each(|origin| gone[origin] = false);
    let slots = archive.slots.iter().zip(gone).filter(|&(_, gone)| gone);
    let mut lost: HashSet<&[u8]> = slots.flat_map(|(slot, _)| &slot.listed[..]).map(|it| &it.name[..]).collect();
    if !lost.is_empty() {
        for symbol in members.iter().flat_map(|member| member.known_index_entries()) {
            lost.remove(&symbol.name[..]);
        }
    }
    lost
}

impl Symbols for ArFormat {
    fn origin_of_code(&self) -> Origin {
        Origin::Flat
    }

    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        let mut entries = Vec::with_capacity(members.iter().map(|member| member.known_index_entries().len()).sum());
        let mut later = Vec::new();
        for (position, member) in members.iter().enumerate() {
            // In a COFF index a new member does not displace the one that is listed.
            let yields = self.flavour == Flavour::Coff && self.indexed_origin(member).is_none();
            let symbols = offered(self, member).unwrap_or_default().iter().filter(|it| it.name != sdcc::ASSEMBLERS_OWN);
            if yields { &mut later } else { &mut entries }.extend(symbols.map(|symbol| (&symbol.name, position)));
        }
        entries.append(&mut later);
        if self.flavour == Flavour::Coff {
            entries.extend(other_definers(self, members, &lost(self, members)).unwrap_or_default());
        }
        entries
    }

    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        globals(self, member)
    }
}
