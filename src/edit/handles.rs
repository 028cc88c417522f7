//! Who has which file open.

use super::listing::FileId;
use foldhash::HashMap;

/// One `open`. Copies of a descriptor share it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct HandleId(pub u64);

/// What a file is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
    Truncate,
}

/// What one open handle has done to its file.
#[derive(Clone, Copy)]
pub struct Handle {
    pub file: FileId,
    pub writes: bool,
    /// Only a handle that changed the file has anything to flush.
    pub changed: bool,
    /// Its last write had `O_SYNC`, so the next sync is the kernel's and not the program's.
    pub sync_follows: bool,
}

#[derive(Default)]
struct Count {
    handles: u32,
    writers: u32,
}

/// The open handles of one library's files.
#[derive(Default)]
pub struct Handles {
    handles: HashMap<HandleId, Handle>,
    counts: HashMap<FileId, Count>,
}

impl Handles {
    pub fn open(&mut self, handle: HandleId, file: FileId, access: Access) {
        let writes = access != Access::Read;
        self.handles.insert(handle, Handle { file, writes, changed: access == Access::Truncate, sync_follows: false });
        let count = self.counts.entry(file).or_default();
        count.handles += 1;
        count.writers += u32::from(writes);
    }

    pub fn close(&mut self, handle: HandleId) -> Option<Handle> {
        let closed = self.handles.remove(&handle)?;
        let count = self.counts.get_mut(&closed.file)?;
        count.handles -= 1;
        count.writers -= u32::from(closed.writes);
        if count.handles == 0 {
            self.counts.remove(&closed.file);
        }
        Some(closed)
    }

    pub fn get(&self, handle: HandleId) -> Option<Handle> {
        self.handles.get(&handle).copied()
    }

    pub fn note_change(&mut self, handle: HandleId) {
        self.handles.entry(handle).and_modify(|handle| handle.changed = true);
    }

    pub fn expect_sync(&mut self, handle: HandleId, follows: bool) {
        self.handles.entry(handle).and_modify(|handle| handle.sync_follows = follows);
    }

    pub fn is_empty(&self) -> bool {
        self.handles.is_empty()
    }

    pub fn is_open(&self, file: FileId) -> bool {
        self.counts.contains_key(&file)
    }

    pub fn has_writer(&self, file: FileId) -> bool {
        self.counts.get(&file).is_some_and(|count| count.writers > 0)
    }

    /// The file of a handle, if that handle writes to it and no other does.
    pub fn only_writer_of(&self, handle: HandleId) -> Option<FileId> {
        let file = self.get(handle).filter(|handle| handle.writes)?.file;
        (self.counts.get(&file)?.writers == 1).then_some(file)
    }

    pub fn has_writers(&self) -> bool {
        self.counts.values().any(|count| count.writers > 0)
    }
}
