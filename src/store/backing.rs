//! A library's file, kept open so that its members can be read by offset.
//!
//! Another program may overwrite the file in place at any time. A write changes the stamp before
//! it changes a byte, so the stamp is looked at after each read, and wrong bytes are never given.
//! A rename, a link or a `chmod` changes the stamp as a write with its time put back does. Only
//! a [`Watch`] can tell them apart.

use super::load::LARGE;
use super::stamp::Stamp;
use super::watch::Watch;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Backing;
use parking_lot::{Mutex, RwLock};
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};

enum Source {
    File(File),
    /// All of it has been read after all.
    Memory(Vec<u8>),
}

pub struct OpenFile {
    source: RwLock<Source>,
    size: usize,
    /// The latest stamp under which the file had its first content.
    last_seen: Mutex<Stamp>,
    /// A user may have few, and a smaller file is read whole before it is edited.
    watch: Option<Watch>,
    /// A save is linking the file into the history and renaming another over it.
    is_being_replaced: AtomicBool,
    has_failed: AtomicBool,
}

fn overwritten() -> Error {
    ErrorKind::Stale.because("another program has changed the library's file")
}

impl OpenFile {
    pub fn new(file: File, stamp: Stamp) -> Self {
        OpenFile {
            size: stamp.size as usize,
            last_seen: Mutex::new(stamp),
            watch: if stamp.size > LARGE { Watch::start(&file, stamp) } else { None },
            source: RwLock::new(Source::File(file)),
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
        let is_unwritten = || match &self.watch {
            Some(watch) => !watch.may_have_been_written(file),
            None => self.is_being_replaced.load(Ordering::SeqCst),
        };
        let is_intact = stamp.is_same_content(&last_seen) && self.check().is_ok() && is_unwritten();
        if is_intact {
            *last_seen = stamp;
        }
        is_intact
    }

    /// Runs `work` on the file, and lets its result stand only if the file is still the same.
    fn checked<T>(&self, file: &File, work: impl FnOnce(&File) -> Result<T>) -> Result<T> {
        let result = work(file);
        if self.is_intact(file) {
            return result;
        }
        self.has_failed.store(true, Ordering::SeqCst);
        Err(overwritten())
    }

    /// The same for a caller that wants the descriptor. `None` if the content is in memory.
    pub fn with_file<T>(&self, work: impl FnOnce(&File) -> Result<T>) -> Option<Result<T>> {
        match &*self.source.read() {
            Source::File(file) => Some(self.checked(file, work)),
            Source::Memory(_) => None,
        }
    }

    /// Whether a read has failed. Whatever was worked out since may be incomplete.
    pub fn check(&self) -> Result<()> {
        if self.has_failed.load(Ordering::SeqCst) { Err(overwritten()) } else { Ok(()) }
    }

    /// Brackets the moment in which a save changes the file's links. What others did comes to light first.
    pub fn set_being_replaced(&self, is_being_replaced: bool) {
        self.with_file(|_| Ok(()));
        self.is_being_replaced.store(is_being_replaced, Ordering::SeqCst);
    }

    /// Reads the whole file, so that no other program can take its content away.
    pub fn bring_into_memory(&self) -> Result<()> {
        if self.with_file(|_| Ok(())).is_some() {
            let content = self.read(0..self.size())?;
            *self.source.write() = Source::Memory(content);
        }
        Ok(())
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(*self.source.read(), Source::Memory(_))
    }
}

impl Backing for OpenFile {
    fn size(&self) -> usize {
        self.size
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<u8>> {
        let content = match &*self.source.read() {
            Source::Memory(all) => all.get(range).map(<[u8]>::to_vec).ok_or_else(overwritten),
            Source::File(file) => self.checked(file, |file| {
                let mut content = vec![0; range.len()];
                file.read_exact_at(&mut content, range.start as u64)?;
                Ok(content)
            }),
        };
        content.inspect_err(|_| self.has_failed.store(true, Ordering::SeqCst))
    }
}
