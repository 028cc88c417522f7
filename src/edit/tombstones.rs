//! What is remembered of members that have gone.
//!
//! Many programs replace a file by removing or renaming it and creating its name again. Link
//! order matters, so a removed name leaves a tombstone, which gives the next file of that name its slot. A tombstone
//! also keeps its name from leading to a member that differs from it only in letter case.

use super::listing::FileId;
use super::state::InheritedMetadata;
use crate::format::{Member, Slot};
use lru::LruCache;
use std::num::NonZeroUsize;
use std::sync::Arc;

const MAX_VACANCIES: NonZeroUsize = NonZeroUsize::new(65_536).unwrap();

/// The name, slot and metadata of a member that was removed or renamed.
#[derive(Clone)]
pub struct Tombstone {
    pub name: Box<str>,
    pub slot: Slot,
    pub inherited: InheritedMetadata,
    /// The removed file and its last good member, for the grace period. `mv` and `install` remove their target
    /// before they learn whether the new content is taken, so a new file of this name can roll back to it.
    pub removed: Option<(FileId, Arc<Member>)>,
}

/// The latest tombstones of one library.
pub struct Tombstones {
    /// By name in lower case.
    by_name: LruCache<Vec<u8>, Vec<Tombstone>>,
}

impl Default for Tombstones {
    fn default() -> Self {
        Tombstones { by_name: LruCache::sparse(MAX_VACANCIES) }
    }
}

fn key(name: &[u8]) -> Vec<u8> {
    name.to_ascii_lowercase()
}

impl Tombstones {
    pub fn open(&mut self, tombstone: Tombstone) {
        self.close(&tombstone.name);
        self.by_name.get_or_insert_mut(key(tombstone.name.as_bytes()), Vec::new).push(tombstone);
    }

    pub fn close(&mut self, name: &str) {
        if let Some(spellings) = self.by_name.peek_mut(&key(name.as_bytes())) {
            spellings.retain(|tombstone| *tombstone.name != *name);
        }
    }

    /// The grace period of the file that had this name is over.
    pub fn release(&mut self, name: &str, file: FileId) {
        for tombstone in self.by_name.peek_mut(&key(name.as_bytes())).into_iter().flatten() {
            tombstone.removed.take_if(|(removed, _)| *removed == file);
        }
    }

    /// The tombstone of exactly this name or else, where case is ignored, the first in another case.
    pub fn find(&self, name: &[u8], ignore_case: bool) -> Option<&Tombstone> {
        if self.by_name.is_empty() {
            return None;
        }
        let spellings = self.by_name.peek(&key(name))?.iter();
        let matching = spellings.filter(|tombstone| ignore_case || tombstone.name.as_bytes() == name);
        matching.min_by_key(|tombstone| (tombstone.name.as_bytes() != name, tombstone.slot))
    }

    /// The oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Tombstone> {
        self.by_name.iter().rev().flat_map(|(_, spellings)| spellings)
    }
}
