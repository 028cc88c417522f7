//! The lock file that a writer holds between its last look at the library and its rename.
//!
//! `flock` does not reach through every filesystem, but creating a file exclusively does. The
//! holder always has a temporary file in use, so a lock without one was left by a killed save.
//! The lock file names the new library, so that such a save can be completed.

use super::abandoned::{self, ListedTemporary};
use super::spelling::is_listed;
use super::temporary::{self, Temporary};
use crate::error::{Error, ErrorKind, Result, fail, os_error};
use rustix::fs::{CWD, RenameFlags, renameat_with};
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// How long a save waits for the lock.
const PATIENCE: Duration = Duration::from_secs(8);
/// A lock is broken after this long without a temporary file in use.
/// A living holder has no temporary file only between its rename and its removal of the lock.
const ORPHANED: Duration = Duration::from_secs(2);
/// A listing is slow on a share, and a waiting writer that lists all the time misses its turn.
const BETWEEN_LISTINGS: Duration = Duration::from_millis(250);

/// The lock, which is released when this is dropped.
pub struct RenameLock {
    path: Temporary,
    file: Option<File>,
}

impl RenameLock {
    /// Waits for any other holder. `staged` is the new library that is to be renamed.
    pub fn take(library: &Path, staged: &Temporary) -> Result<Self> {
        if let Some(lock) = Self::try_take(library, staged)? {
            return Ok(lock);
        }
        let mut lock = Self::wait(library, staged)?;
        // Writers that wait take each other's files for the holder's. Only the lock file tells them apart.
        if lock.is_none() && !names_a_file_in_use(library) {
            break_lock(library, files_of_others(library, staged));
            lock = Self::try_take(library, staged)?;
        }
        match lock {
            Some(lock) if is_listed(staged.path())? => Ok(lock),
            _ => fail!(Locked, "another mount is saving the library, or was killed in a save less than a minute ago"),
        }
    }

    fn try_take(library: &Path, staged: &Temporary) -> Result<Option<Self>> {
        let path = temporary::lock_path(library);
        match File::create_new(&path).map_err(Error::from) {
            Ok(file) => Ok(Some(RenameLock { path: Temporary::at(path), file: Some(file) })),
            Err(error) if error.kind() == ErrorKind::Exists => Ok(None),
            // SMB says this of a file that has been removed, and is still open somewhere.
            Err(error) if error.kind() == ErrorKind::NotFound && staged.path().exists() => Ok(None),
            Err(error) => Err(error),
        }
    }

    /// Tries for [`PATIENCE`], and breaks a lock that is [orphaned](ORPHANED).
    fn wait(library: &Path, staged: &Temporary) -> Result<Option<Self>> {
        let start = Instant::now();
        let (mut holder_seen, mut listed) = (start, start);
        while start.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(5));
            if listed.elapsed() > BETWEEN_LISTINGS {
                let others = files_of_others(library, staged);
                listed = Instant::now();
                if others.iter().any(|other| other.is_in_use) {
                    holder_seen = listed;
                } else if holder_seen.elapsed() > ORPHANED {
                    break_lock(library, others);
                    holder_seen = listed;
                }
            }
            if let Some(lock) = Self::try_take(library, staged)? {
                return Ok(Some(lock));
            }
        }
        Ok(None)
    }

    /// Writes the staged file's name into the lock file, so that a rename that is cut off can be completed.
    pub fn record_staged(&mut self, staged: &Temporary) {
        if let Some((mut file, name)) = self.file.take().zip(staged.path().file_name()) {
            // If this fails, the user is told where the file is instead.
            let _ = file.write_all(name.as_bytes());
        }
    }

    /// Leaves the lock on the disk, for a rename that is only half done.
    pub fn keep(mut self) {
        self.path.keep();
    }
}

fn files_of_others(library: &Path, staged: &Temporary) -> Vec<ListedTemporary> {
    abandoned::list(library).into_iter().filter(|other| other.path != staged.path()).collect()
}

fn names_a_file_in_use(library: &Path) -> bool {
    recorded(library).is_some_and(|staged| staged.is_in_use)
}

/// Removes the lock of a dead holder. The `others`' files go first, so that neither a holder that has only stalled,
/// nor another writer that breaks the lock now, can rename.
fn break_lock(library: &Path, others: Vec<ListedTemporary>) {
    // The lock file is the only record of which file belongs under an empty name.
    if recover(library).is_none() {
        abandoned::remove_listed(library, &others);
        let _ = fs::remove_file(temporary::lock_path(library));
    }
}

pub fn is_taken(library: &Path) -> bool {
    temporary::lock_path(library).exists()
}

fn recorded(library: &Path) -> Option<ListedTemporary> {
    let name = fs::read(temporary::lock_path(library)).ok()?;
    abandoned::list(library).into_iter().find(|file| file.path.file_name().is_some_and(|own| own.as_bytes() == name))
}

/// The staged file that the lock file names, if it exists.
pub fn recorded_staged(library: &Path) -> Option<PathBuf> {
    recorded(library).map(|staged| staged.path)
}

/// Gives the library's name, if it is free, to the new library of a save that was cut off.
pub fn complete_rename(library: &Path, staged: &Path) -> Result<()> {
    match renameat_with(CWD, staged, CWD, library, RenameFlags::NOREPLACE) {
        // Not every filesystem has that flag.
        Err(rustix::io::Errno::INVAL) if !library.try_exists()? => fs::rename(staged, library)?,
        renamed => renamed.map_err(os_error)?,
    }
    let _ = fs::remove_file(temporary::lock_path(library));
    Ok(())
}

/// Completes the save of a writer that died while the library's name was empty.
pub fn recover(library: &Path) -> Option<()> {
    let staged = recorded(library).filter(|staged| !staged.is_in_use)?;
    complete_rename(library, &staged.path).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::SystemTime;

    /// Leaves a lock, and the staged file that it names, as a save of this process did two minutes ago.
    fn leave_lock(library: &Path) {
        let (mut staged, mut file) = Temporary::create(library, 0o600).unwrap();
        file.write_all(b"new").unwrap();
        let mut lock = RenameLock::take(library, &staged).unwrap();
        lock.record_staged(&staged);
        lock.keep();
        staged.keep();
        file.set_modified(SystemTime::now() - Duration::from_secs(120)).unwrap();
    }

    #[test]
    fn a_lock_that_a_living_process_failed_to_remove_is_broken() {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("x.lib");
        fs::write(&library, "old").unwrap();
        leave_lock(&library);
        RenameLock::take(&library, &Temporary::create(&library, 0o600).unwrap().0).unwrap();
        assert_eq!(fs::read(&library).unwrap(), b"old");
    }

    /// Leaves a staged file in use, as a writer has while it waits for the lock.
    fn stage(library: &Path) -> Temporary {
        Temporary::create(library, 0o600).unwrap().0
    }

    #[test]
    fn a_second_waiting_writer_is_not_taken_for_the_dead_holder() {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("x.lib");
        fs::write(&library, "old").unwrap();
        leave_lock(&library);
        let (ours, waiting) = (stage(&library), stage(&library));
        drop(RenameLock::take(&library, &ours).unwrap());
        assert!(!waiting.path().exists(), "the other writer could break the new lock, and rename");
        assert_eq!(fs::read(&library).unwrap(), b"old");
    }

    #[test]
    fn the_lock_of_a_holder_at_work_is_not_broken() {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("x.lib");
        fs::write(&library, "old").unwrap();
        let holder = stage(&library);
        let mut lock = RenameLock::take(&library, &holder).unwrap();
        lock.record_staged(&holder);
        let refusal = RenameLock::take(&library, &stage(&library)).err().unwrap();
        assert_eq!(refusal.kind(), ErrorKind::Locked);
        assert!(holder.path().exists() && is_taken(&library));
    }

    #[test]
    fn a_waiting_writer_completes_the_rename_of_a_dead_holder() {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("x.lib");
        leave_lock(&library);
        RenameLock::take(&library, &Temporary::create(&library, 0o600).unwrap().0).unwrap();
        assert_eq!(fs::read(&library).unwrap(), b"new");
    }
}
