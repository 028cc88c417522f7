//! A hash table of things that have names, for symbols and members alike.

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::borrow::Cow;
use std::hash::{BuildHasher, Hasher};

/// Finds the values that may have a name. The names stay with the caller, who compares them.
#[derive(Clone)]
pub struct NameTable<V> {
    values: HashTable<(u32, V)>,
    hasher: RandomState,
    ignore_case: bool,
}

/// Spreads a stored hash over the 64 bits that the table wants.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl<V: Copy + PartialEq> NameTable<V> {
    pub fn new(capacity: usize, ignore_case: bool) -> Self {
        NameTable { values: HashTable::with_capacity(capacity), hasher: RandomState::default(), ignore_case }
    }

    /// Where case is ignored, all spellings of a name have one hash.
    fn hash(&self, name: &[u8]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        if self.ignore_case {
            const CASE_BITS: u64 = 0x2020_2020_2020_2020;
            let (words, rest) = name.as_chunks();
            words.iter().for_each(|&word| hasher.write_u64(u64::from_le_bytes(word) | CASE_BITS));
            hasher.write_u64(rest.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)) | CASE_BITS);
        } else {
            hasher.write(name);
        }
        hasher.finish() as u32
    }

    pub fn insert(&mut self, name: &[u8], value: V) {
        let hash = self.hash(name);
        self.values.insert_unique(widen(hash), (hash, value), |&(hash, _)| widen(hash));
    }

    /// Inserts a value unless `is_taken` says so of one of the [`candidates`](Self::candidates).
    pub fn insert_first(&mut self, name: &[u8], value: V, is_taken: impl Fn(V) -> bool) -> bool {
        let hash = self.hash(name);
        let is_free = self.values.find(widen(hash), |&(other, value)| other == hash && is_taken(value)).is_none();
        if is_free {
            self.values.insert_unique(widen(hash), (hash, value), |&(hash, _)| widen(hash));
        }
        is_free
    }

    pub fn remove(&mut self, name: &[u8], value: V) {
        let hash = self.hash(name);
        if let Ok(entry) = self.values.find_entry(widen(hash), |&other| other == (hash, value)) {
            entry.remove();
        }
    }

    /// Every value that was inserted under a name that [`matches`](Self::matches), and now and then another.
    pub fn candidates(&self, name: &[u8]) -> impl Iterator<Item = V> + use<'_, V> {
        let hash = self.hash(name);
        self.values.iter_hash(widen(hash)).filter(move |(other, _)| *other == hash).map(|&(_, value)| value)
    }

    pub fn matches(&self, a: &[u8], b: &[u8]) -> bool {
        if self.ignore_case { a.eq_ignore_ascii_case(b) } else { a == b }
    }
}

/// A name as the key of a map, in a library that may ignore letter case.
pub fn key(name: &[u8], ignore_case: bool) -> Cow<'_, [u8]> {
    if ignore_case { name.to_ascii_uppercase().into() } else { name.into() }
}
