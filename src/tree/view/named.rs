//! The entries of a directory in a view, in order and by name.

use crate::name_table::NameTable;

/// Finds an entry by its name in constant time, in any letter case if the directory ignores case.
pub struct Named<T> {
    entries: Vec<(Box<str>, T)>,
    positions: NameTable<u32>,
}

impl<T> Named<T> {
    /// Of entries with one name, the first counts.
    pub fn new(offered: impl Iterator<Item = (Box<str>, T)>, ignore_case: bool) -> Self {
        let mut entries: Vec<(Box<str>, T)> = Vec::new();
        let mut positions = NameTable::new(offered.size_hint().0, ignore_case);
        for (name, value) in offered {
            if positions.insert_first(name.as_bytes(), entries.len() as u32, |at| entries[at as usize].0 == name) {
                entries.push((name, value));
            }
        }
        Named { entries, positions }
    }

    pub fn names(&self) -> Vec<Box<str>> {
        self.entries.iter().map(|(name, _)| name.clone()).collect()
    }

    /// The entry's own name, and its value. An exact match wins over one in another letter case.
    pub fn find(&self, name: &[u8]) -> Option<(&str, &T)> {
        let candidates = self.positions.candidates(name).map(|at| (at, &self.entries[at as usize]));
        let matching = candidates.filter(|(_, (own, _))| self.positions.matches(own.as_bytes(), name));
        let (_, (own, value)) = matching.min_by_key(|(at, (own, _))| (own.as_bytes() != name, *at))?;
        Some((own, value))
    }
}
