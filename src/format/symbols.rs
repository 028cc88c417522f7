//! Every symbol of a library, with the member that a linker would take.

use super::Place;
use bytes::Bytes;
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::hash::{BuildHasher, Hasher};

pub struct SymbolTable {
    entries: Vec<(Bytes, Place)>,
    /// Positions in `entries`. Where case is ignored, all spellings of a name have one hash.
    positions: HashTable<u32>,
    hasher: RandomState,
    ignore_case: bool,
}

impl SymbolTable {
    /// Of entries with one name, the first counts.
    pub fn new(entries: impl ExactSizeIterator<Item = (Bytes, Place)>, ignore_case: bool) -> Self {
        let mut table = SymbolTable {
            entries: Vec::with_capacity(entries.len()),
            positions: HashTable::with_capacity(entries.len()),
            hasher: RandomState::default(),
            ignore_case,
        };
        for (name, place) in entries {
            let hash = table.hash(&name);
            if table.positions.find(hash, |&at| table.entries[at as usize].0 == name).is_none() {
                // The capacity suffices, so nothing is ever hashed again.
                table.positions.insert_unique(hash, table.entries.len() as u32, |_| 0);
                table.entries.push((name, place));
            }
        }
        table
    }

    fn hash(&self, name: &[u8]) -> u64 {
        let mut hasher = self.hasher.build_hasher();
        if self.ignore_case {
            hasher.write(&name.to_ascii_lowercase());
        } else {
            hasher.write(name);
        }
        hasher.finish()
    }

    pub fn entries(&self) -> &[(Bytes, Place)] {
        &self.entries
    }

    /// An exact match wins over one in another letter case.
    pub fn find(&self, name: &[u8]) -> Option<Place> {
        let candidates = self.positions.iter_hash(self.hash(name)).map(|&at| (at, &self.entries[at as usize]));
        let matching =
            candidates.filter(|(_, (other, _))| other == name || self.ignore_case && other.eq_ignore_ascii_case(name));
        matching.min_by_key(|(at, (other, _))| (other != name, *at)).map(|(_, entry)| entry.1)
    }
}
