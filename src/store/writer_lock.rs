//! The `flock` on a library's file, which makes one mount or program its only writer.

use super::backing::LARGE;
use super::change_detector::changed_outside;
use super::disk::FsKind;
use super::file::open_file;
use super::library_file::LibraryFile;
use super::retry::retry;
use super::stamp::Stamp;
use super::{abandoned, attributes};
use crate::error::{Result, fail};
use crate::format::Backing;
use rustix::io::Errno;
use std::fs::File;
use std::path::Path;

/// Whether a store is its library's writer.
pub enum WriterLock {
    /// The store has only read so far.
    NeverHeld,
    /// The store has been the writer, and takes the lock again when it can.
    Released,
    /// The store is the writer. The file is `None` on a disk without usable locks.
    Held(Option<File>),
}

impl WriterLock {
    pub fn is_held(&self) -> bool {
        matches!(self, WriterLock::Held(_))
    }

    /// Takes the lock, if the file can be replaced and still has the stamp `expected`.
    pub fn acquire(&mut self, file: &LibraryFile, expected: Stamp) -> Result<()> {
        if self.is_held() {
            return Ok(());
        }
        let real = file.save_target()?;
        retry(&real, || attributes::check_replaceable(&real, &open_file(&real)?.0, file.disk))?;
        let locked = open_locked(&real, file.disk, expected)?;
        // Merging our changes with another program's needs the old content.
        if let Some(backing) = file.backing.as_ref().filter(|backing| backing.size() as u64 <= LARGE) {
            backing.bring_into_memory()?;
        }
        if matches!(self, WriterLock::NeverHeld) {
            abandoned::remove_all(&real);
        }
        *self = WriterLock::Held(locked);
        Ok(())
    }

    pub fn release(&mut self) {
        if self.is_held() {
            *self = WriterLock::Released;
        }
    }

    /// Tries to take a released lock again. A failure comes up again, and is reported, at the next change.
    pub fn reacquire(&mut self, file: &LibraryFile, expected: Stamp) {
        if matches!(self, WriterLock::Released) {
            let _ = self.acquire(file, expected);
        }
    }
}

/// Opens and locks a library that has the stamp `expected`. `None` on a disk without usable locks.
pub fn open_locked(real: &Path, disk: FsKind, expected: Stamp) -> Result<Option<File>> {
    let (locked, stamp) = retry(real, || Ok((flock(real, open_file(real)?.0, disk)?, Stamp::at(real)?)))?;
    if stamp == expected { Ok(locked) } else { Err(changed_outside()) }
}

fn flock(real: &Path, file: File, disk: FsKind) -> Result<Option<File>> {
    let attempt = |file: File| match super::file::try_lock(&file) {
        Ok(()) => Ok(Some(file)),
        Err(Errno::WOULDBLOCK) => fail!(Locked, "another mount or program is writing to the library"),
        // Where the filesystem has no locks, the check before each rename still protects other writers.
        Err(_) => Ok(None),
    };
    if disk == FsKind::Smb {
        return Ok(None);
    }
    match attempt(file)? {
        // NFS wants a descriptor that is open for writing.
        None if disk == FsKind::Other => File::options().write(true).open(real).map_or(Ok(None), attempt),
        locked => Ok(locked),
    }
}
