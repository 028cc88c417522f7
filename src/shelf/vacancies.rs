//! What is remembered of members that have gone.
//!
//! Many programs replace a file by removing or renaming it and creating its name again. Link
//! order matters, so a name that goes leaves a vacancy, which its next bearer fills. A vacancy
//! also keeps its name from leading to a member that differs from it only in letter case.

use super::state::Heritage;
use crate::format::Slot;
use lru::LruCache;
use std::num::NonZeroUsize;

const MAX_VACANCIES: NonZeroUsize = NonZeroUsize::new(65_536).unwrap();

#[derive(Clone)]
pub struct Vacancy {
    pub name: Box<str>,
    pub slot: Slot,
    pub heritage: Heritage,
}

pub struct Vacancies {
    /// By name in lower case.
    by_name: LruCache<Vec<u8>, Vec<Vacancy>>,
}

impl Default for Vacancies {
    fn default() -> Self {
        Vacancies { by_name: LruCache::sparse(MAX_VACANCIES) }
    }
}

fn key(name: &[u8]) -> Vec<u8> {
    name.to_ascii_lowercase()
}

impl Vacancies {
    pub fn open(&mut self, vacancy: Vacancy) {
        self.close(&vacancy.name);
        self.by_name.get_or_insert_mut(key(vacancy.name.as_bytes()), Vec::new).push(vacancy);
    }

    pub fn close(&mut self, name: &str) {
        if let Some(spellings) = self.by_name.peek_mut(&key(name.as_bytes())) {
            spellings.retain(|vacancy| *vacancy.name != *name);
        }
    }

    /// The vacancy of exactly this name or else, where case is ignored, the first in another case.
    pub fn find(&self, name: &[u8], ignore_case: bool) -> Option<&Vacancy> {
        if self.by_name.is_empty() {
            return None;
        }
        let spellings = self.by_name.peek(&key(name))?.iter();
        let matching = spellings.filter(|vacancy| ignore_case || vacancy.name.as_bytes() == name);
        matching.min_by_key(|vacancy| (vacancy.name.as_bytes() != name, vacancy.slot))
    }

    /// The oldest first.
    pub fn iter(&self) -> impl Iterator<Item = &Vacancy> {
        self.by_name.iter().rev().flat_map(|(_, spellings)| spellings)
    }
}
