//! The files at the top of a library's directory, by name and in library order.

use crate::escape;
use crate::format::Place;
use foldhash::HashMap;
use hashbrown::HashTable;
use std::collections::BTreeMap;
use std::hash::{BuildHasher, Hasher};
use std::time::SystemTime;

/// A file's identity, which outlasts its name and its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(pub u32);

#[derive(Clone)]
pub struct File {
    pub name: Box<str>,
    /// Where its member is or will be. A scratch file may stand in the place of the member that
    /// it was renamed from.
    pub place: Place,
    pub scratch: bool,
    /// The time to show if the member has none.
    pub undated: SystemTime,
    /// Counts the members that this file has been.
    pub revision: u32,
}

#[derive(Default)]
pub struct Listing {
    files: HashMap<FileId, File>,
    by_place: BTreeMap<Place, FileId>,
    /// All spellings of a name have one hash.
    by_name: HashTable<(u64, FileId)>,
    ignore_case: bool,
}

impl Listing {
    pub fn new(capacity: usize, ignore_case: bool) -> Self {
        Listing {
            files: HashMap::with_capacity_and_hasher(capacity, Default::default()),
            by_place: BTreeMap::new(),
            by_name: HashTable::with_capacity(capacity),
            ignore_case,
        }
    }

    fn hash(&self, name: &[u8]) -> u64 {
        let mut hasher = self.files.hasher().build_hasher();
        if self.ignore_case {
            hasher.write(&name.to_ascii_lowercase());
        } else {
            hasher.write(name);
        }
        hasher.finish()
    }

    pub fn insert(&mut self, id: FileId, file: File) {
        let hash = self.hash(file.name.as_bytes());
        self.by_name.insert_unique(hash, (hash, id), |&(hash, _)| hash);
        self.by_place.insert(file.place, id);
        self.files.insert(id, file);
    }

    pub fn remove(&mut self, id: FileId) -> Option<File> {
        let file = self.files.remove(&id)?;
        if let Ok(entry) = self.by_name.find_entry(self.hash(file.name.as_bytes()), |&(_, other)| other == id) {
            entry.remove();
        }
        self.by_place.remove(&file.place);
        Some(file)
    }

    pub fn get(&self, id: FileId) -> Option<&File> {
        self.files.get(&id)
    }

    pub fn revise(&mut self, id: FileId) {
        if let Some(file) = self.files.get_mut(&id) {
            file.revision += 1;
        }
    }

    pub fn at(&self, place: Place) -> Option<(FileId, &File)> {
        self.by_place.get(&place).map(|id| (*id, &self.files[id]))
    }

    pub fn iter(&self) -> impl Iterator<Item = (FileId, &File)> {
        self.after(Place(0))
    }

    /// The files from a place on.
    pub fn after(&self, place: Place) -> impl Iterator<Item = (FileId, &File)> {
        self.by_place.range(place..).map(|(_, id)| (*id, &self.files[id]))
    }

    /// An exact match wins. Members, but not scratch files, are also found unescaped and, if the
    /// format ignores it, in any letter case.
    pub fn find(&self, name: &[u8]) -> Option<(FileId, &File)> {
        self.find_spelling(name).or_else(|| {
            let escaped = escape::file_name(name);
            (escaped.as_bytes() != name).then(|| self.find_spelling(escaped.as_bytes()))?
        })
    }

    fn find_spelling(&self, name: &[u8]) -> Option<(FileId, &File)> {
        let candidates = self.by_name.iter_hash(self.hash(name)).map(|(_, id)| (*id, &self.files[id]));
        let matching = candidates.filter(|(_, file)| {
            let own = file.name.as_bytes();
            own == name || self.ignore_case && !file.scratch && own.eq_ignore_ascii_case(name)
        });
        matching.min_by_key(|(_, file)| (file.name.as_bytes() != name, file.place))
    }
}
