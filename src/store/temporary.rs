//! The files that a save makes beside the library, and clearing away those of a killed one.
//!
//! A name is `.LIBRARY.PID-MACHINE-NUMBER.libraryfs-save`, so no two writers share one, and each
//! can tell whether another's is still in use. On a disk with only 8.3 names it is five digits of
//! a hash of the library's name, three random digits, and `.lf$`.

use crate::error::Result;
use crate::escape;
use std::fs::{self, File};
use std::hash::BuildHasher;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

const ENDING: &str = ".libraryfs-save";
const SHORT_ENDING: &str = ".lf$";
/// Room for all of a long name but the library's.
const REST_OF_NAME: usize = 75;
/// Another machine's file is taken for abandoned when it has not changed for this long.
const ABANDONED: Duration = Duration::from_secs(60);

/// Stands for this run of this kernel, and this set of process numbers.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let boot = fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    let namespace = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    format!("{:08x}", crc32fast::hash(&[&boot, namespace.as_os_str().as_bytes()].concat()))
});

pub fn is_temporary(path: &Path) -> bool {
    [ENDING, SHORT_ENDING].iter().any(|ending| path.as_os_str().as_bytes().ends_with(ending.as_bytes()))
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// How the names of one library's temporary files start.
enum Prefix {
    Long(String),
    Short(String),
}

impl Prefix {
    fn of(library: &Path) -> Prefix {
        let name = escape::file_name(library.file_name().unwrap_or_default().as_bytes());
        let longest = rustix::fs::statvfs(folder_of(library)).map_or(0, |disk| disk.f_namemax as usize);
        match longest {
            // `msdos` says 72: twelve characters of up to six bytes.
            1..=REST_OF_NAME => Prefix::Short(format!("{:05x}", crc32fast::hash(name.to_lowercase().as_bytes()) >> 12)),
            _ => {
                let longest = if longest == 0 { escape::NAME_MAX } else { longest.min(escape::NAME_MAX) };
                Prefix::Long(format!(".{}", &name[..name.floor_char_boundary(longest - REST_OF_NAME)]))
            }
        }
    }
}

/// Whether the disk of this file takes only 8.3 names.
pub fn has_short_names(path: &Path) -> bool {
    matches!(Prefix::of(path), Prefix::Short(_))
}

fn fresh_path(library: &Path) -> PathBuf {
    let number = std::hash::RandomState::new().hash_one(()) as u32;
    library.with_file_name(match Prefix::of(library) {
        Prefix::Long(prefix) => format!("{prefix}.{}-{}-{number:08x}{ENDING}", std::process::id(), *MACHINE),
        Prefix::Short(prefix) => format!("{prefix}{:03x}{SHORT_ENDING}", number >> 20),
    })
}

pub fn lock_path(library: &Path) -> PathBuf {
    library.with_file_name(match Prefix::of(library) {
        Prefix::Long(prefix) => format!("{prefix}.turn{ENDING}"),
        Prefix::Short(prefix) => format!("{prefix}{SHORT_ENDING}"),
    })
}

/// A file that is removed when this is dropped.
pub struct Temporary {
    path: PathBuf,
    is_kept: bool,
}

impl Temporary {
    pub fn at(path: PathBuf) -> Self {
        Temporary { path, is_kept: false }
    }

    pub fn create(library: &Path, mode: u32) -> Result<(Temporary, File)> {
        let path = fresh_path(library);
        let file = File::options().write(true).create_new(true).mode(mode).open(&path)?;
        Ok((Temporary::at(path), file))
    }

    /// Renames the library itself to a temporary name.
    pub fn move_aside(library: &Path) -> io::Result<Temporary> {
        let path = fresh_path(library);
        fs::rename(library, &path).map(|()| Temporary::at(path))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_kept(&self) -> bool {
        self.is_kept
    }

    /// The file has been renamed, or is the only copy of something.
    pub fn keep(&mut self) {
        self.is_kept = true;
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if !self.is_kept {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// A temporary file that was found beside a library.
pub struct TemporaryFile {
    pub path: PathBuf,
    /// Whether its writer may still be at work.
    pub is_in_use: bool,
}

/// A zombie has no program.
fn is_running(pid: &str) -> bool {
    !fs::read_link(format!("/proc/{pid}/exe")).is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
}

/// The time by the disk's own clock, which on a server may be far from this machine's.
fn disk_time(library: &Path) -> Option<SystemTime> {
    let (_name, file) = Temporary::create(library, 0o600).ok()?;
    file.metadata().ok()?.modified().ok()
}

/// The temporary files of a library, but for its lock file.
pub fn all_of(library: &Path) -> Vec<TemporaryFile> {
    let (prefix, now) = (Prefix::of(library), std::cell::LazyCell::new(|| disk_time(library)));
    let is_recent = |path: &Path| match fs::symlink_metadata(path).and_then(|metadata| metadata.modified()) {
        Ok(modified) => now.is_none_or(|now| now < modified + ABANDONED),
        Err(_) => false,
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
                        Some(if machine == *MACHINE { is_running(pid) } else { is_recent(path) })
                    }
                    _ => None,
                },
            },
        }
    };
    let paths: Vec<PathBuf> =
        fs::read_dir(folder_of(library)).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.into_iter().filter_map(|path| Some(TemporaryFile { is_in_use: is_in_use(&path)?, path })).collect()
}

/// Removes the files of killed saves, if the library is there. Returns whether no other is left.
pub fn remove_abandoned(library: &Path) -> bool {
    let (in_use, abandoned): (Vec<_>, Vec<_>) = all_of(library).into_iter().partition(|file| file.is_in_use);
    if !abandoned.is_empty() && !super::replace::is_there_to_stay(library) {
        return false;
    }
    abandoned.iter().for_each(|file| drop(fs::remove_file(&file.path)));
    in_use.is_empty()
}

/// The same, and their lock file too.
pub fn remove_leftovers(library: &Path) {
    let lock = lock_path(library);
    // A lock that is taken after this look has a temporary file that the listing shows.
    let was_locked = lock.exists();
    if remove_abandoned(library) && was_locked {
        let _ = fs::remove_file(lock);
    }
}

pub fn has_leftovers(library: &Path) -> bool {
    lock_path(library).exists() || all_of(library).iter().any(|file| !file.is_in_use)
}
