//! Every symbol of a library, with the member that a linker would take.

use crate::name_table::NameTable;
use bytes::Bytes;

/// `M` stands for a member.
pub struct SymbolTable<M> {
    entries: Vec<(Bytes, M)>,
    positions: NameTable<u32>,
}

impl<M: Copy> SymbolTable<M> {
    /// Of entries with one name, the first counts.
    pub fn new(offered: impl ExactSizeIterator<Item = (Bytes, M)>, ignore_case: bool) -> Self {
        let mut entries: Vec<(Bytes, M)> = Vec::with_capacity(offered.len());
        let mut positions = NameTable::new(offered.len(), ignore_case);
        for (name, member) in offered {
            if positions.insert_first(&name, entries.len() as u32, |at| entries[at as usize].0 == name) {
                entries.push((name, member));
            }
        }
        SymbolTable { entries, positions }
    }

    pub fn entries(&self) -> &[(Bytes, M)] {
        &self.entries
    }

    /// An exact match wins over one in another letter case.
    pub fn find(&self, name: &[u8]) -> Option<M> {
        let candidates = self.positions.candidates(name).map(|at| (at, &self.entries[at as usize]));
        let matching = candidates.filter(|(_, (other, _))| self.positions.matches(other, name));
        matching.min_by_key(|(at, (other, _))| (other != name, *at)).map(|(_, entry)| entry.1)
    }
}
