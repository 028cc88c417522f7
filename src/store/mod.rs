//! One library on disk: loading it, being its one writer, replacing it whole, and noticing when
//! another program has changed it.

mod load;
mod replace;
mod rescue;

use crate::error::{Error, ErrorKind, Result, fail};
use crate::format::{Library, Sink};
pub use load::sniff;
use load::{load, open_file};
pub use replace::{create_new, is_temporary};
pub use rescue::Rescue;
use std::fs::{self, File, Metadata, TryLockError};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// What tells one state of a file from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stamp {
    inode: (u64, u64),
    pub size: u64,
    pub modified: SystemTime,
    changed: (i64, i64),
}

impl From<&Metadata> for Stamp {
    fn from(metadata: &Metadata) -> Self {
        Stamp {
            inode: (metadata.dev(), metadata.ino()),
            size: metadata.len(),
            modified: metadata.modified().unwrap_or(SystemTime::UNIX_EPOCH),
            changed: (metadata.ctime(), metadata.ctime_nsec()),
        }
    }
}

impl Stamp {
    pub fn is_same_file(&self, other: &Stamp) -> bool {
        self.inode == other.inode
    }
}

pub struct Store {
    /// As the user named it, perhaps through a symbolic link.
    path: PathBuf,
    /// The state that the library in memory came from.
    stamp: Stamp,
    /// A later state that was read and not accepted.
    passed_over: Option<Option<Stamp>>,
    /// Makes saves fail.
    #[cfg(test)]
    pub is_failing: bool,
    /// The locked file and its real path, while this is the writer.
    claim: Option<(File, PathBuf)>,
    /// Closing the replaced file frees its blocks, which no caller needs to wait for.
    disposal: Option<std::thread::JoinHandle<()>>,
}

/// A library's file, read again.
pub struct Reading {
    stamp: Stamp,
    library: Library,
}

impl Reading {
    pub fn library(&self) -> &Library {
        &self.library
    }

    /// Why the file may be only half written.
    pub fn unfinished(&self) -> Option<&str> {
        self.library.read_only.as_deref()
    }
}

fn changed_outside() -> Error {
    ErrorKind::Stale.because("another program has changed the library")
}

impl Store {
    pub fn open(path: &Path) -> Result<(Store, Library)> {
        let (stamp, library) = load(path)?;
        Ok((
            Store {
                path: std::path::absolute(path)?,
                stamp,
                passed_over: None,
                #[cfg(test)]
                is_failing: false,
                claim: None,
                disposal: None,
            },
            library,
        ))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn stamp(&self) -> Stamp {
        self.stamp
    }

    /// The state of whatever is at the path now.
    pub fn stamp_on_disk(&self) -> Option<Stamp> {
        fs::metadata(&self.path).ok().as_ref().map(Stamp::from)
    }

    /// Reads the file again if it is not the one in memory, nor the one that was read last.
    pub fn read_if_changed(&mut self) -> Option<Result<Reading>> {
        let stamp = self.stamp_on_disk();
        if stamp == self.passed_over.unwrap_or(Some(self.stamp)) {
            return None;
        }
        self.passed_over = Some(stamp);
        Some(load(&self.path).map(|(stamp, library)| Reading { stamp, library }))
    }

    /// Takes a reading for the library in memory, and stays the writer if that is still possible.
    pub fn accept(&mut self, reading: Reading) -> Library {
        let old = std::mem::replace(&mut self.stamp, reading.stamp);
        self.passed_over = None;
        if let Some((_, real)) = &self.claim
            && (old.inode != reading.stamp.inode || replace::check_replaceable(real).is_err())
        {
            self.claim = None;
            // A failure is reported when the next change is refused.
            let _ = self.claim();
        }
        reading.library
    }

    fn lock(&self) -> Result<(File, PathBuf)> {
        let real = fs::canonicalize(&self.path)?;
        let (file, stamp) = open_file(&real)?;
        match file.try_lock() {
            Err(TryLockError::WouldBlock) => fail!(Locked, "another mount or program is writing to the library"),
            // Where the filesystem has no locks, the stamp still keeps a save from overwriting.
            Ok(()) | Err(TryLockError::Error(_)) => {}
        }
        if stamp != self.stamp || self.stamp_on_disk() != Some(stamp) {
            return Err(changed_outside());
        }
        Ok((file, real))
    }

    /// Becomes the library's one writer. The lock passes to each new file before it is renamed
    /// into place, so it holds across saves.
    pub fn claim(&mut self) -> Result<()> {
        if self.claim.is_none() {
            replace::check_replaceable(&fs::canonicalize(&self.path)?)?;
            let (file, real) = self.lock()?;
            replace::remove_leftover(&real);
            self.claim = Some((file, real));
        }
        Ok(())
    }

    /// Removes what a killed save left, without becoming the writer.
    pub fn tidy(&self) {
        let left = fs::canonicalize(&self.path).is_ok_and(|real| replace::temporary_path(&real).exists());
        if let Some((_lock, real)) = left.then(|| self.lock().ok()).flatten() {
            replace::remove_leftover(&real);
        }
    }

    /// Replaces the library with what `write` produces. On failure the file is untouched.
    pub fn save<T>(&mut self, write: impl FnOnce(&mut dyn Sink) -> Result<T>) -> Result<T> {
        self.claim()?;
        #[cfg(test)]
        if self.is_failing {
            return Err(ErrorKind::Os(libc::EIO).because("the disk is failing"));
        }
        // This save may need the space.
        self.disposal.take().map(|disposal| disposal.join());
        let Some((old, real)) = &self.claim else { return Err(changed_outside()) };
        let unchanged = || if self.stamp_on_disk() == Some(self.stamp) { Ok(()) } else { Err(changed_outside()) };
        let (file, stamp, result) = replace::replace(old, real, write, unchanged)?;
        let replaced = self.claim.replace((file, real.clone()));
        self.disposal = std::thread::Builder::new().spawn(move || drop(replaced)).ok();
        self.stamp = stamp;
        Ok(result)
    }
}
