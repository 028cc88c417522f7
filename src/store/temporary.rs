//! The files that a save makes beside the library, and clearing away those of a killed one.
//!
//! A name is `.LIBRARY.PID-MACHINE-NUMBER.libraryfs-save`, so no two writers share one, and each
//! can tell whether another's is still in use.

use crate::error::{ErrorKind, Result, fail};
use crate::escape;
use std::fs::{self, File};
use std::hash::BuildHasher;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

const ENDING: &str = ".libraryfs-save";
/// Leaves room for the rest of a name.
const MAX_STEM: usize = 180;
/// Another machine's file is taken for abandoned when it has not changed for this long.
const ABANDONED: Duration = Duration::from_secs(60);
const TURN_PATIENCE: Duration = Duration::from_secs(5);

/// Stands for this run of this kernel, and this set of process numbers.
static MACHINE: LazyLock<String> = LazyLock::new(|| {
    let boot = fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    let namespace = fs::read_link("/proc/self/ns/pid").unwrap_or_default();
    format!("{:08x}", crc32fast::hash(&[&boot, namespace.as_os_str().as_bytes()].concat()))
});

pub fn is_temporary(path: &Path) -> bool {
    path.as_os_str().as_bytes().ends_with(ENDING.as_bytes())
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn stem(library: &Path) -> String {
    let name = escape::file_name(library.file_name().unwrap_or_default().as_bytes());
    format!(".{}", &name[..name.floor_char_boundary(MAX_STEM)])
}

/// A file that is removed when this goes.
pub struct Temporary(Option<PathBuf>);

impl Temporary {
    pub fn create(library: &Path, mode: u32) -> Result<(Temporary, File)> {
        let number = std::hash::RandomState::new().hash_one(()) as u32;
        let name = format!("{}.{}-{}-{number:08x}{ENDING}", stem(library), std::process::id(), *MACHINE);
        let path = library.with_file_name(name);
        let file = File::options().write(true).create_new(true).mode(mode).open(&path)?;
        Ok((Temporary(Some(path)), file))
    }

    pub fn path(&self) -> &Path {
        self.0.as_deref().unwrap_or(Path::new(""))
    }

    pub fn is_kept(&self) -> bool {
        self.0.is_none()
    }

    /// It has been renamed, or is the only copy of something.
    pub fn keep(&mut self) {
        self.0 = None;
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        if let Some(path) = &self.0 {
            let _ = fs::remove_file(path);
        }
    }
}

/// A zombie has no program.
fn is_running(pid: &str) -> bool {
    !fs::read_link(format!("/proc/{pid}/exe")).is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound)
}

fn is_in_use(path: &Path, pid: &str, machine: &str) -> bool {
    if machine == *MACHINE {
        return is_running(pid);
    }
    let age = fs::symlink_metadata(path).and_then(|metadata| metadata.modified()).map(|time| time.elapsed());
    age.is_ok_and(|age| age.is_ok_and(|age| age < ABANDONED))
}

/// The temporary files of a library, each with whether its writer may still be at work.
pub fn all_of(library: &Path) -> Vec<(PathBuf, bool)> {
    let (stem, mut found) = (stem(library), Vec::new());
    for entry in fs::read_dir(folder_of(library)).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let Some(middle) = name.to_str().and_then(|name| name.strip_suffix(ENDING)?.strip_prefix(&stem)) else {
            continue;
        };
        match middle.strip_prefix('.').map(|owner| owner.split('-').collect::<Vec<_>>()).as_deref() {
            Some([pid, machine, _]) if pid.parse::<u32>().is_ok() => {
                found.push((entry.path(), is_in_use(&entry.path(), pid, machine)))
            }
            // The first release had one name for all its saves.
            None if middle.is_empty() => found.push((entry.path(), false)),
            _ => {}
        }
    }
    found
}

/// Removes what killed saves left. Only for the holder of the lock, who has found the library whole.
pub fn remove_leftovers(library: &Path) {
    let found = all_of(library);
    for (path, _) in found.iter().filter(|(_, in_use)| !in_use) {
        let _ = fs::remove_file(path);
    }
    if found.iter().all(|(_, in_use)| !in_use) && turn_path(library).exists() {
        let _ = fs::remove_file(turn_path(library));
    }
}

pub fn has_leftovers(library: &Path) -> bool {
    turn_path(library).exists() || all_of(library).iter().any(|(_, in_use)| !in_use)
}

fn turn_path(library: &Path) -> PathBuf {
    library.with_file_name(format!("{}.turn{ENDING}", stem(library)))
}

/// Waits until no other writer is between its last look at the library and its rename.
///
/// `flock` does not reach through every filesystem, but creating a file exclusively does. The
/// holder of a turn has a temporary file in use, so a turn without one was left by a killed save.
pub fn take_turn(library: &Path, own: &Temporary) -> Result<Temporary> {
    let (path, start) = (turn_path(library), Instant::now());
    loop {
        match File::create_new(&path).map_err(crate::Error::from) {
            Ok(_) => return Ok(Temporary(Some(path))),
            Err(error) if error.kind() != ErrorKind::Exists => return Err(error),
            Err(_) if start.elapsed() > TURN_PATIENCE => fail!(Locked, "another mount is saving the library"),
            Err(_) => {}
        }
        let is_contended = || all_of(library).iter().any(|(other, in_use)| *in_use && other != own.path());
        if start.elapsed() > Duration::from_millis(200) && !is_contended() {
            let _ = fs::remove_file(&path);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}
