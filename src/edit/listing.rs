//! The files at the top of a library's directory, by name and in library order.

use crate::format::Slot;
use crate::name_table::NameTable;
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::time::SystemTime;

/// A file's identity, which outlasts its name and its slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId(pub u32);

/// A file that has a name in the library's directory.
#[derive(Clone)]
pub struct ListedFile {
    pub name: Box<str>,
    /// Where its member is or will be. A scratch file may stand in the slot of the member that
    /// it was renamed from.
    pub slot: Slot,
    /// The time to show if the member has none.
    pub undated: SystemTime,
    /// Counts how often the file's member has been replaced.
    pub revision: u32,
}

/// The files that have names, found by number, by slot or by name.
pub struct Listing {
    files: HashMap<FileId, ListedFile>,
    by_slot: BTreeMap<Slot, FileId>,
    by_name: NameTable<FileId>,
    next_id: u32,
    next_slot: u32,
}

impl Listing {
    /// The slots before `next_slot` are taken, and so are the numbers before `next_id`.
    pub fn new(capacity: usize, ignore_case: bool, next_id: FileId, next_slot: Slot) -> Self {
        Listing {
            files: HashMap::with_capacity_and_hasher(capacity, Default::default()),
            by_slot: BTreeMap::new(),
            by_name: NameTable::new(capacity, ignore_case),
            next_id: next_id.0,
            next_slot: next_slot.0,
        }
    }

    pub fn next_id(&self) -> FileId {
        FileId(self.next_id)
    }

    pub fn next_slot(&self) -> Slot {
        Slot(self.next_slot)
    }

    /// A slot after all others.
    pub fn fresh_slot(&mut self) -> Slot {
        self.next_slot += 1;
        Slot(self.next_slot - 1)
    }

    /// Lists a new file.
    pub fn add(&mut self, name: Box<str>, slot: Slot, undated: SystemTime) -> FileId {
        let id = FileId(self.next_id);
        self.next_id += 1;
        self.insert(id, ListedFile { name, slot, undated, revision: 0 });
        id
    }

    /// Lists a file under a known number. Any other file in its slot moves to the end.
    pub fn insert(&mut self, id: FileId, file: ListedFile) {
        self.by_name.insert(file.name.as_bytes(), id);
        if let Some(other) = self.by_slot.insert(file.slot, id) {
            let slot = self.fresh_slot();
            self.by_slot.insert(slot, other);
            self.files.entry(other).and_modify(|file| file.slot = slot);
        }
        self.files.insert(id, file);
    }

    pub fn remove(&mut self, id: FileId) -> Option<ListedFile> {
        let file = self.files.remove(&id)?;
        self.by_name.remove(file.name.as_bytes(), id);
        self.by_slot.remove(&file.slot);
        Some(file)
    }

    pub fn get(&self, id: FileId) -> Option<&ListedFile> {
        self.files.get(&id)
    }

    /// Notes that a file's member has been replaced at this time.
    pub fn revise(&mut self, id: FileId, time: SystemTime) {
        if let Some(file) = self.files.get_mut(&id) {
            file.revision += 1;
            file.undated = time;
        }
    }

    pub fn at(&self, slot: Slot) -> Option<(FileId, &ListedFile)> {
        self.by_slot.get(&slot).map(|id| (*id, &self.files[id]))
    }

    pub fn iter(&self) -> impl Iterator<Item = (FileId, &ListedFile)> {
        self.from(Slot(0))
    }

    /// The files from a slot on.
    pub fn from(&self, slot: Slot) -> impl Iterator<Item = (FileId, &ListedFile)> {
        self.by_slot.range(slot..).map(|(_, id)| (*id, &self.files[id]))
    }

    /// The files of this name, in any letter case if the format ignores that.
    pub fn namesakes(&self, name: &[u8]) -> impl Iterator<Item = (FileId, &ListedFile)> {
        let candidates = self.by_name.candidates(name).map(|id| (id, &self.files[&id]));
        candidates.filter(move |(_, file)| self.by_name.matches(file.name.as_bytes(), name))
    }
}
