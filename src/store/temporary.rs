//! The files that a save makes beside the library.
//!
//! A name is `.LIBRARY.PID-MACHINE-NUMBER.libraryfs-save`, so no two writers share one, and each
//! can tell whether another's is still in use. On a disk with only 8.3 names it is five digits of
//! a hash of the library's name, three random digits, and `.lf$`.

use super::file::folder_of;
use crate::error::Result;
use crate::escape;
use std::fs::{self, File};
use std::hash::BuildHasher;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

pub const ENDING: &str = ".libraryfs-save";
pub const SHORT_ENDING: &str = ".lf$";
/// The bytes that a long name needs besides the library's name.
const REST_OF_NAME: usize = 75;

/// Identifies this boot and this PID namespace, within which a PID can be looked up.
pub static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let boot = fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    let namespace = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    format!("{:08x}", crc32fast::hash(&[&boot, namespace.as_os_str().as_bytes()].concat()))
});

/// Whether a name is that of a temporary file or lock file of any library.
pub fn is_temporary(path: &Path) -> bool {
    [ENDING, SHORT_ENDING].iter().any(|ending| path.as_os_str().as_bytes().ends_with(ending.as_bytes()))
}

/// How the names of one library's temporary files start.
pub enum Prefix {
    Long(String),
    Short(String),
}

impl Prefix {
    pub fn of(library: &Path) -> Prefix {
        let name = escape::file_name(library.file_name().unwrap_or_default().as_bytes());
        let longest = rustix::fs::statvfs(folder_of(library)).map_or(0, |disk| disk.f_namemax as usize);
        match longest {
            // `msdos` says 72: twelve characters of up to six bytes.
            1..=REST_OF_NAME => Prefix::Short(format!("{:05x}", crc32fast::hash(name.to_lowercase().as_bytes()) >> 12)),
            _ => {
                let longest = if longest == 0 { escape::NAME_MAX } else { longest.min(escape::NAME_MAX) };
                Prefix::Long(format!(".{}", escape::cut(&name, longest - REST_OF_NAME)))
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

/// The path of a library's [rename lock](super::rename_lock).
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

    /// Cancels the removal: the file has been renamed, or may be the only copy of the library.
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
