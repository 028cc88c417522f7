//! The last part of a save: checking that no other program has changed the library, and renaming
//! the staged file over it.

use super::change_detector::{ChangeDetector, OldFile, changed_outside};
use super::disk::FsKind;
use super::library_file::LibraryFile;
use super::rename_lock::RenameLock;
use super::replace::{StagedFile, sync_folder};
use super::stamp::Stamp;
use super::stranded::StrandedSave;
use super::writer_lock::{WriterLock, open_locked};
use crate::error::Result;
use std::fs::File;
use std::path::Path;
use std::thread::{self, JoinHandle};

/// The parts of a store that replacing its file changes.
pub struct Installer<'a> {
    pub file: &'a LibraryFile,
    pub detector: &'a mut ChangeDetector,
    pub lock: &'a mut WriterLock,
    pub stranded: &'a mut Option<StrandedSave>,
}

impl Installer<'_> {
    /// Renames `staged` into place. Returns the thread that closes the replaced file, if that was open.
    pub fn install(
        mut self,
        mut staged: StagedFile,
        keep_old: impl FnOnce(OldFile) -> Result<()>,
    ) -> Result<Option<Closer>> {
        let real = staged.target.clone();
        let mut rename_lock = RenameLock::take(&real, &staged.temporary)?;
        if self.file.disk != FsKind::Local {
            rename_lock.record_staged(&staged.temporary);
        }
        let renamed = self.release_old_file(&real, keep_old).and_then(|()| staged.rename(self.detector.stamp()));
        match &renamed {
            Err(error) if staged.temporary.is_kept() => {
                let staged = staged.temporary.path().to_owned();
                *self.stranded = Some(StrandedSave { library: real.clone(), staged, error: error.clone() });
                rename_lock.keep();
            }
            _ => drop(rename_lock),
        }
        self.file.set_being_replaced(false);
        renamed.inspect_err(|_| self.lock.reacquire(self.file, self.detector.stamp()))?;
        let closer = self.adopt(staged).map(Closer::start);
        sync_folder(&real);
        Ok(closer)
    }

    /// Deletes the library's file, after the same checks as for replacing it.
    pub fn remove(mut self, keep_old: impl FnOnce(OldFile) -> Result<()>) -> Result<()> {
        let real = self.file.save_target()?;
        self.release_old_file(&real, keep_old)?;
        Ok(std::fs::remove_file(real)?)
    }

    /// Runs `keep_old`, and fails unless the file is the one in memory both before and after.
    fn release_old_file(&mut self, real: &Path, keep_old: impl FnOnce(OldFile) -> Result<()>) -> Result<()> {
        if self.file.disk != FsKind::Local {
            // The lock keeps the file open, and such a disk replaces an open file in two steps.
            self.lock.release();
        }
        let old = self.detector.check_unchanged(self.file, real)?;
        self.file.set_being_replaced(true);
        keep_old(old)?;
        if Stamp::at(real)?.is_same_content(&self.detector.stamp()) { Ok(()) } else { Err(changed_outside()) }
    }

    /// Moves the change detector and the writer's lock to the renamed file. Returns the old locked file.
    fn adopt(&mut self, staged: StagedFile) -> Option<File> {
        let StagedFile { target, stamp: written, checksum, lock: locked, .. } = staged;
        let checksum = checksum.filter(|_| self.file.disk.is_ambiguous(&written));
        // A rename changes part of the stamp. Anything more is another program's doing, and must
        // still be noticed, by the stamp or by the checksum.
        let now = locked.as_ref().map_or_else(|| Stamp::at(&target), Stamp::of);
        let stamp = now.ok().filter(|now| checksum.is_some() || now.is_same_content(&written)).unwrap_or(written);
        self.detector.note_save(stamp, checksum);
        let lock = match locked {
            Some(file) => WriterLock::Held(Some(file)),
            None => open_locked(&target, self.file.disk, stamp).map_or(WriterLock::Released, WriterLock::Held),
        };
        match std::mem::replace(self.lock, lock) {
            WriterLock::Held(replaced) => replaced,
            _ => None,
        }
    }
}

/// The thread that closes a replaced file. That frees its blocks, which the save need not wait for. Dropping this waits.
pub struct Closer(Option<JoinHandle<()>>);

impl Closer {
    fn start(old: impl Send + 'static) -> Self {
        Closer(thread::Builder::new().spawn(move || drop(old)).ok())
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        self.0.take().map(JoinHandle::join);
    }
}
