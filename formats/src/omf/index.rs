//! The symbols that go in the dictionary, one entry for each.
//!
//! Where several modules define a symbol, the one that the file's dictionary named keeps the entry. Failing that, the
//! entry goes to a strong definition, then to the one that has been in the library longest, then to the first.

use super::Omf;
use crate::name_table::NameTable;
use crate::{Definition, IndexEntry, Member, Strength};

pub struct Index<'a> {
    pub definitions: Vec<Definition<'a>>,
    positions: NameTable<u32>,
}

impl<'a> Index<'a> {
    pub fn new(omf: &Omf, members: &[&'a Member]) -> Self {
        let mut offered: Vec<(&IndexEntry, usize)> = Vec::new();
        for (number, member) in members.iter().enumerate() {
            let wanted = |symbol: &&IndexEntry| {
                symbol.strength != Strength::Common || omf.indexes_communals || symbol.precedence == IndexEntry::INDEXED
            };
            offered.extend(member.known_index_entries().iter().filter(wanted).map(|symbol| (symbol, number)));
        }
        offered.sort_by_key(|(symbol, _)| {
            (symbol.precedence != IndexEntry::INDEXED).then_some((symbol.strength, symbol.precedence))
        });
        let mut definitions: Vec<Definition> = Vec::with_capacity(offered.len());
        let mut positions = NameTable::new(offered.len(), omf.ignores_case());
        for (symbol, number) in offered {
            // Some librarians index two spellings of a name even where case is ignored. Both stay.
            let any_case = omf.ignores_case() && symbol.precedence != IndexEntry::INDEXED;
            let is_taken = |at: u32| {
                let other = definitions[at as usize].0;
                if any_case { other.eq_ignore_ascii_case(&symbol.name) } else { *other == symbol.name }
            };
            if positions.insert_first(&symbol.name, definitions.len() as u32, is_taken) {
                definitions.push((&symbol.name, number));
            }
        }
        Index { definitions, positions }
    }

    /// The member that has the entry for a symbol. An exact match wins.
    pub fn find(&self, name: &[u8]) -> Option<usize> {
        let candidates = self.positions.candidates(name).map(|at| (at, self.definitions[at as usize]));
        let matching = candidates.filter(|(_, (other, _))| self.positions.matches(other, name));
        matching.min_by_key(|(at, (other, _))| (*other != name, *at)).map(|(_, (_, number))| number)
    }
}
