//! Finding a library's file: its real path, without symbolic links and spelled as it is listed.

use super::file::folder_of;
use super::retry::retry;
use super::spelling::as_listed;
use super::{abandoned, rename_lock, safe_path};
use crate::error::{ErrorKind, Result};
use crate::escape;
use std::path::{Path, PathBuf};

/// A library's real path. If a writer died while the name was empty, its save is completed first.
pub fn locate(path: &Path) -> Result<PathBuf> {
    let (real, outcome) = safe_path::resolve_what_exists(path);
    let Err(error) = outcome else { return Ok(real) };
    if error.kind() != ErrorKind::NotFound || safe_path::resolve(folder_of(&real)).is_err() {
        return Err(error);
    }
    if rename_lock::recover(&real).is_some() {
        log::warn!("{}: a save that had been cut off is now complete", escape::path(&real));
        return Ok(real);
    }
    let left = rename_lock::recorded_staged(&real).or_else(|| abandoned::list(&real).pop().map(|file| file.path));
    Err(match left {
        Some(left) => error.kind().because(format!("{error}; a failed save has left {}", escape::path(&left))),
        None => error,
    })
}

/// A library's real path, spelled as it is listed. If it is missing, the error says whether a
/// failed save has left it.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    retry(path, || locate(path)).map(|real| as_listed(&real))
}

/// The real path that a library has or, if it is gone, had, spelled as it is listed.
pub fn real_path(path: &Path) -> PathBuf {
    let real = safe_path::resolve_what_exists(path).0;
    if safe_path::check_start(&real).is_ok() { as_listed(&real) } else { real }
}
