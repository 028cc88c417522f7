//! Telling the temporary files of a killed save from those in use, and removing them.

use super::file::folder_of;
use super::smb;
use super::temporary::{ENDING, MACHINE, Prefix, SHORT_ENDING, Temporary, lock_path};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// A temporary file is taken for abandoned when it has not changed for this long.
const ABANDONED: Duration = Duration::from_secs(60);

/// A temporary file that was found beside a library.
pub struct ListedTemporary {
    pub path: PathBuf,
    /// Whether its writer may still be at work.
    pub is_in_use: bool,
}

/// A zombie has no `exe` link, and so counts as dead.
fn is_running(pid: &str) -> bool {
    !fs::read_link(format!("/proc/{pid}/exe")).is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}

/// The time by the disk's own clock, which on a server may be far from this machine's.
fn disk_time(library: &Path) -> Option<SystemTime> {
    let (_name, file) = Temporary::create(library, 0o600).ok()?;
    file.metadata().ok()?.modified().ok()
}

/// The temporary files of a library, but for its lock file.
pub fn list(library: &Path) -> Vec<ListedTemporary> {
    let (prefix, now) = (Prefix::of(library), std::cell::LazyCell::new(|| disk_time(library)));
    let is_recent = |path: &Path| match fs::symlink_metadata(path).and_then(|metadata| metadata.modified()) {
        Ok(modified) => now.is_none_or(|now| now < modified + ABANDONED),
        Err(error) => error.kind() != io::ErrorKind::NotFound,
    };
    let is_in_use = |path: &Path| {
        let name = path.file_name()?.to_str()?;
        match &prefix {
            Prefix::Short(prefix) => {
                (name.strip_suffix(SHORT_ENDING)?.strip_prefix(prefix)?.len() == 3).then(|| is_recent(path))
            }
            Prefix::Long(prefix) => match name.strip_suffix(ENDING)?.strip_prefix(prefix)? {
                // The first release had one name for all its saves.
                "" => Some(false),
                owner => match owner.strip_prefix('.')?.split('-').collect::<Vec<_>>()[..] {
                    [pid, machine, _] if pid.parse::<u32>().is_ok() => {
                        // A living process may have failed to remove its file, or have reused the PID.
                        Some((machine != *MACHINE || is_running(pid)) && is_recent(path))
                    }
                    _ => None,
                },
            },
        }
    };
    let paths: Vec<PathBuf> =
        fs::read_dir(folder_of(library)).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.into_iter().filter_map(|path| Some(ListedTemporary { is_in_use: is_in_use(&path)?, path })).collect()
}

/// Removes the files of killed saves, if the library is there. Returns whether no temporary file is left.
fn remove_files(library: &Path) -> bool {
    let (in_use, abandoned): (Vec<_>, Vec<_>) = list(library).into_iter().partition(|file| file.is_in_use);
    remove_listed(library, &abandoned) && in_use.is_empty()
}

/// Removes `files`, unless one of them may be the only copy of the library. Returns whether it did.
pub fn remove_listed(library: &Path, files: &[ListedTemporary]) -> bool {
    if !files.is_empty() && !smb::is_there_to_stay(library) {
        return false;
    }
    files.iter().for_each(|file| drop(fs::remove_file(&file.path)));
    true
}

/// Removes the files of killed saves, and the lock file if no save is at work.
pub fn remove_all(library: &Path) {
    let lock = lock_path(library);
    // A lock that is taken after this look has a temporary file that the listing shows.
    let was_locked = lock.exists();
    if remove_files(library) && was_locked {
        let _ = fs::remove_file(lock);
    }
}

/// Whether [`remove_all`] may have anything to do.
pub fn any(library: &Path) -> bool {
    lock_path(library).exists() || list(library).iter().any(|file| !file.is_in_use)
}
