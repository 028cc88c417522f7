//! A library's file, kept open so that its members can be read by offset.
//!
//! Another program may overwrite the file in place at any time. A write changes the stamp before
//! it changes a byte, so the stamp is looked at after each read, and wrong bytes are never given.

use super::stamp::Stamp;
use crate::error::{Error, ErrorKind, Result};
use crate::format::Backing;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};

enum Source {
    File(File),
    /// All of it has been read after all.
    Memory(Vec<u8>),
}

pub struct OpenFile {
    source: RwLock<Source>,
    stamp: Stamp,
    /// A save is replacing the file, or has. Its links come and go, which changes part of the stamp.
    is_retired: AtomicBool,
    has_failed: AtomicBool,
}

fn overwritten() -> Error {
    ErrorKind::Stale.because("another program has changed the library's file")
}

impl OpenFile {
    pub fn new(file: File, stamp: Stamp) -> Self {
        OpenFile { source: RwLock::new(Source::File(file)), stamp, is_retired: false.into(), has_failed: false.into() }
    }

    /// Runs `work` on the file, and lets its result stand only if the file is still the same.
    fn checked<T>(&self, file: &File, work: impl FnOnce(&File) -> Result<T>) -> Result<T> {
        let result = work(file);
        let is_intact = |now: Stamp| {
            now == self.stamp || self.is_retired.load(Ordering::SeqCst) && now.is_same_content(&self.stamp)
        };
        if Stamp::of(file).is_ok_and(is_intact) {
            return result;
        }
        self.has_failed.store(true, Ordering::SeqCst);
        Err(overwritten())
    }

    /// The same for a caller that wants the descriptor. `None` if the content is in memory.
    pub fn with_file<T>(&self, work: impl FnOnce(&File) -> Result<T>) -> Option<Result<T>> {
        match &*self.source.read().unwrap_or_else(PoisonError::into_inner) {
            Source::File(file) => Some(self.checked(file, work)),
            Source::Memory(_) => None,
        }
    }

    /// Whether a read has failed. Whatever was worked out since may be incomplete.
    pub fn check(&self) -> Result<()> {
        if self.has_failed.load(Ordering::SeqCst) { Err(overwritten()) } else { Ok(()) }
    }

    pub fn retire(&self) {
        self.is_retired.store(true, Ordering::SeqCst);
    }

    /// Reads the whole file, so that no other program can take its content away.
    pub fn bring_into_memory(&self) -> Result<()> {
        if self.with_file(|_| Ok(())).is_some() {
            let content = self.read(0..self.size())?;
            *self.source.write().unwrap_or_else(PoisonError::into_inner) = Source::Memory(content);
        }
        Ok(())
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(*self.source.read().unwrap_or_else(PoisonError::into_inner), Source::Memory(_))
    }
}

impl Backing for OpenFile {
    fn size(&self) -> usize {
        self.stamp.size as usize
    }

    fn read(&self, range: Range<usize>) -> Result<Vec<u8>> {
        let content = match &*self.source.read().unwrap_or_else(PoisonError::into_inner) {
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
