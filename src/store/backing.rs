//! A library's file, kept open so that its members can be read by offset.
//!
//! Another program may overwrite the file in place at any time. A write changes the stamp before
//! it changes a byte, so the stamp is looked at after each read, and wrong bytes are never given.
//! A rename, a link or a `chmod` changes the stamp as a write with its time put back does. Only
//! a [`WriteWatch`] can tell them apart. Without one, only the file's deletion is taken for harmless,
//! since the open file is then the last copy.

use super::stamp::Stamp;
use super::write_watch::WriteWatch;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Backing;
use parking_lot::{Mutex, RwLock};
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::sync::atomic::{AtomicBool, Ordering};

/// An archive of more bytes than this stays in its file even while it is edited.
pub const LARGE: u64 = 16 << 20;

enum Location {
    File(File),
    /// The whole file, read before the first edit.
    Memory(Vec<u8>),
}

/// The open file from which the members of a lazily loaded library are read.
pub struct BackingFile {
    location: RwLock<Location>,
    size: usize,
    /// The latest stamp at which the content was still what was parsed.
    last_seen: Mutex<Stamp>,
    /// Only [`LARGE`] files are watched, since a user has few inotify instances.
    watch: Option<WriteWatch>,
    /// A save is linking the file into the history and renaming another over it.
    is_being_replaced: AtomicBool,
    has_failed: AtomicBool,
}

fn overwritten() -> Error {
    ErrorKind::Stale.because("another program has changed the library's file")
}

impl BackingFile {
    pub fn new(file: File, stamp: Stamp) -> Self {
        BackingFile {
            size: stamp.size as usize,
            last_seen: Mutex::new(stamp),
            watch: if stamp.size > LARGE { WriteWatch::start(&file, stamp) } else { None },
            location: RwLock::new(Location::File(file)),
            is_being_replaced: false.into(),
            has_failed: false.into(),
        }
    }

    fn is_intact(&self, file: &File) -> bool {
        let mut last_seen = self.last_seen.lock();
        let Ok(stamp) = Stamp::of(file) else { return false };
        if stamp == *last_seen {
            return true;
        }
        let is_unwritten = || {
            let is_deleted = || file.metadata().is_ok_and(|metadata| metadata.nlink() == 0);
            self.is_being_replaced.load(Ordering::SeqCst)
                || self.watch.as_ref().map_or_else(is_deleted, |watch| !watch.may_have_been_written(file))
        };
        let is_intact = stamp.is_same_content(&last_seen) && self.check().is_ok() && is_unwritten();
        if is_intact {
            *last_seen = stamp;
        }
        is_intact
    }

    /// Runs `work` on the file, and fails if the file has changed by the time `work` returns.
    fn checked<T>(&self, file: &File, work: impl FnOnce(&File) -> Result<T>) -> Result<T> {
        let result = work(file);
        if self.is_intact(file) {
            return result;
        }
        self.has_failed.store(true, Ordering::SeqCst);
        Err(overwritten())
    }

    /// Lends the descriptor to `work`, and fails if the file has changed. `None` if the content is in memory.
    pub fn with_file<T>(&self, work: impl FnOnce(&File) -> Result<T>) -> Option<Result<T>> {
        match &*self.location.read() {
            Location::File(file) => Some(self.checked(file, work)),
            Location::Memory(_) => None,
        }
    }

    /// Fails if any read has failed, since whatever was computed from the members may be incomplete.
    pub fn check(&self) -> Result<()> {
        if self.has_failed.load(Ordering::SeqCst) { Err(overwritten()) } else { Ok(()) }
    }

    /// Forgets that a program had the file open for writing, if the stamp shows that it wrote nothing.
    pub fn settle(&self) {
        if let (Some(watch), Location::File(file)) = (&self.watch, &*self.location.read()) {
            let last_seen = self.last_seen.lock();
            if watch.clear() && Stamp::of(file) != Ok(*last_seen) {
                self.has_failed.store(true, Ordering::SeqCst);
            }
            drop(last_seen);
            // A link or a `chmod` is accounted for now, before another such program comes.
            self.is_intact(file);
        }
    }

    /// Marks the start or end of our own link and rename, which change the stamp but no content.
    /// The file is checked first, so that another program's write is not taken for ours.
    pub fn set_being_replaced(&self, is_being_replaced: bool) {
        self.with_file(|_| Ok(()));
        self.is_being_replaced.store(is_being_replaced, Ordering::SeqCst);
    }

    /// Reads the whole file, so that the members survive if another program overwrites it.
    pub fn bring_into_memory(&self) -> Result<()> {
        if self.with_file(|_| Ok(())).is_some() {
            let content = self.read(0..self.size())?;
            *self.location.write() = Location::Memory(content);
        }
        Ok(())
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(*self.location.read(), Location::Memory(_))
    }
}

impl Backing for BackingFile {
    fn size(&self) -> usize {
        self.size
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<u8>> {
        let content = match &*self.location.read() {
            Location::Memory(all) => all.get(range).map(<[u8]>::to_vec).ok_or_else(overwritten),
            Location::File(file) => self.checked(file, |file| {
                let mut content = vec![0; range.len()];
                file.read_exact_at(&mut content, range.start as u64)?;
                Ok(content)
            }),
        };
        content.inspect_err(|_| self.has_failed.store(true, Ordering::SeqCst))
    }
}
