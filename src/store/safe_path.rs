//! Keeping a daemon's paths out of libraryfs mounts.
//!
//! A daemon that looks into its own mount waits for itself, and two that look into each other's
//! wait for each other. A mount can turn up under any path, by a rename, a bind mount or a link.
//! So each step of a path is first asked for its device, which no daemon has to answer.

use crate::error::{Error, ErrorKind, Result, os_error};
use crate::mounts::{self, Watch};
use parking_lot::Mutex;
use rustix::fs::{AtFlags, CWD, FileType, StatxFlags, makedev, statx};
use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};

const MAX_LINKS: usize = 40;

struct Fence {
    /// The devices on the way to what is mounted. Their daemons are older than this one.
    trusted: Vec<u64>,
    table: Watch,
    barred: Vec<u64>,
}

static FENCE: Mutex<Option<Fence>> = Mutex::new(None);

fn barred() -> Error {
    ErrorKind::NotFound.because("the path leads into a libraryfs mount")
}

fn inspect(path: &Path) -> Result<(u64, FileType)> {
    let flags = AtFlags::STATX_DONT_SYNC | AtFlags::SYMLINK_NOFOLLOW | AtFlags::NO_AUTOMOUNT;
    let status = statx(CWD, path, flags, StatxFlags::TYPE).map_err(os_error)?;
    Ok((makedev(status.stx_dev_major, status.stx_dev_minor), FileType::from_raw_mode(status.stx_mode.into())))
}

/// From now on this process enters no libraryfs mount but those on the way to these paths.
pub fn raise(sources: &[&Path]) {
    let steps = sources.iter().flat_map(|source| source.ancestors());
    let mut trusted: Vec<u64> = steps.filter_map(|step| Some(inspect(step).ok()?.0)).collect();
    trusted.dedup();
    let fence = Fence { trusted, table: Watch::new(), barred: mounts::devices_served_by_libraryfs() };
    *FENCE.lock() = Some(fence);
}

fn is_barred(device: u64) -> bool {
    let mut fence = FENCE.lock();
    let Some(fence) = fence.as_mut().filter(|fence| !fence.trusted.contains(&device)) else { return false };
    if fence.table.has_changed() {
        fence.barred = mounts::devices_served_by_libraryfs();
    }
    fence.barred.contains(&device)
}

/// The type of what is at a path whose parent has been checked. A barred mount counts as absent.
pub fn check_last(path: &Path) -> Result<FileType> {
    let (device, kind) = inspect(path)?;
    if is_barred(device) {
        return Err(barred());
    }
    Ok(kind)
}

/// An absolute path without links or dots, that is safe to use.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    let (real, outcome) = resolve_what_exists(path);
    outcome.map(|()| real)
}

/// The same as far as it goes, with the rest of the path as it is; and why it went no further.
pub fn resolve_what_exists(path: &Path) -> (PathBuf, Result<()>) {
    let names = |path: &Path| -> Vec<OsString> {
        let kept = path.components().filter(|component| *component != Component::CurDir);
        kept.rev().map(|component| component.as_os_str().to_owned()).collect()
    };
    let (mut real, mut rest) = (PathBuf::new(), Vec::new());
    let mut walk = || {
        rest = names(&std::path::absolute(path)?);
        let mut links = 0;
        while let Some(name) = rest.pop() {
            if name == ".." {
                real.pop();
                continue;
            }
            real.push(&name);
            if name != "/" && check_last(&real)? == FileType::Symlink {
                links += 1;
                if links > MAX_LINKS {
                    return Err(os_error(rustix::io::Errno::LOOP));
                }
                rest.extend(names(&real.read_link()?));
                real.pop();
            }
        }
        Ok(())
    };
    let outcome = walk();
    real.extend(rest.iter().rev());
    (real, outcome)
}

/// Fails if the part of a path that exists leads into a barred mount.
pub fn check_start(path: &Path) -> Result<()> {
    match resolve(path) {
        Err(error) if error == barred() => Err(ErrorKind::NotPermitted.because(error.to_string())),
        _ => Ok(()),
    }
}
