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

/// The mounts that this process must stay out of.
struct BarredMounts {
    /// The devices on the way to what is mounted. Their daemons are older than this one.
    trusted: Vec<u64>,
    table: Watch,
    devices: Vec<u64>,
}

static BARRED_MOUNTS: Mutex<Option<BarredMounts>> = Mutex::new(None);

const BARRED: &str = "the path leads into a libraryfs mount";

/// Why a path could not be followed to its end.
enum Obstacle {
    BarredMount,
    Failed(Error),
}

impl From<Obstacle> for Error {
    fn from(obstacle: Obstacle) -> Error {
        match obstacle {
            Obstacle::BarredMount => ErrorKind::NotFound.because(BARRED),
            Obstacle::Failed(error) => error,
        }
    }
}

fn failed(error: impl Into<Error>) -> Obstacle {
    Obstacle::Failed(error.into())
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
    let known = BarredMounts { trusted, table: Watch::new(), devices: mounts::devices_served_by_libraryfs() };
    *BARRED_MOUNTS.lock() = Some(known);
}

fn is_barred(device: u64) -> bool {
    let mut known = BARRED_MOUNTS.lock();
    let Some(known) = known.as_mut().filter(|known| !known.trusted.contains(&device)) else { return false };
    if known.table.has_changed() {
        known.devices = mounts::devices_served_by_libraryfs();
    }
    known.devices.contains(&device)
}

/// The type of what is at a path whose parent has been checked. A barred mount counts as absent.
pub fn check_last(path: &Path) -> Result<FileType> {
    Ok(enter(path)?)
}

fn enter(path: &Path) -> Result<FileType, Obstacle> {
    let (device, kind) = inspect(path).map_err(failed)?;
    if is_barred(device) { Err(Obstacle::BarredMount) } else { Ok(kind) }
}

/// An absolute path without links or dots, that is safe to use.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    let (real, outcome) = resolve_what_exists(path);
    outcome.map(|()| real)
}

/// Resolves a path as far as possible and appends the rest unchanged. The error says why it stopped.
pub fn resolve_what_exists(path: &Path) -> (PathBuf, Result<()>) {
    let (real, outcome) = walk(path);
    (real, outcome.map_err(Error::from))
}

fn walk(path: &Path) -> (PathBuf, Result<(), Obstacle>) {
    let names = |path: &Path| -> Vec<OsString> {
        let kept = path.components().filter(|component| *component != Component::CurDir);
        kept.rev().map(|component| component.as_os_str().to_owned()).collect()
    };
    let (mut real, mut rest) = (PathBuf::new(), Vec::new());
    let mut follow = || {
        rest = names(&std::path::absolute(path).map_err(failed)?);
        let mut links = 0;
        while let Some(name) = rest.pop() {
            if name == ".." {
                real.pop();
                continue;
            }
            real.push(&name);
            if name != "/" && enter(&real)? == FileType::Symlink {
                links += 1;
                if links > MAX_LINKS {
                    return Err(failed(os_error(rustix::io::Errno::LOOP)));
                }
                rest.extend(names(&real.read_link().map_err(failed)?));
                real.pop();
            }
        }
        Ok(())
    };
    let outcome = follow();
    real.extend(rest.iter().rev());
    (real, outcome)
}

/// Fails if the part of a path that exists leads into a barred mount.
pub fn check_start(path: &Path) -> Result<()> {
    match walk(path).1 {
        Err(Obstacle::BarredMount) => Err(ErrorKind::NotPermitted.because(BARRED)),
        _ => Ok(()),
    }
}
