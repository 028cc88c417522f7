//! Where a library in memory came from.

use super::backing::BackingFile;
use super::disk::FsKind;
use super::file::open_file;
use super::load::LazyAbove;
use super::retry::retry;
use super::safe_path;
use super::spelling::as_listed;
use crate::error::Result;
use std::path::PathBuf;
use std::sync::Arc;

/// A library's path, its disk, and how it is read: what the parts of a store all need to know.
pub struct LibraryFile {
    /// As the user named it, perhaps through a symbolic link.
    pub path: PathBuf,
    pub disk: FsKind,
    pub lazy_above: LazyAbove,
    /// The file that was loaded, if members have been left in it. It stays open after a save has replaced it.
    pub backing: Option<Arc<BackingFile>>,
}

impl LibraryFile {
    /// The real path that a save renames the new file to. Links are followed anew each time.
    pub fn save_target(&self) -> Result<PathBuf> {
        let real = retry(&self.path, || safe_path::resolve(&self.path))?;
        Ok(if self.disk == FsKind::Local { real } else { as_listed(&real) })
    }

    /// Whether any program has the library open for writing, as far as that can be learned.
    pub fn has_writer(&self) -> bool {
        let opened = || open_file(&safe_path::resolve(&self.path)?);
        self.disk == FsKind::Local && opened().is_ok_and(|(file, _)| self.disk.has_writer(&file))
    }

    /// Fails if a member could not be read from the backing file.
    pub fn check_readable(&self) -> Result<()> {
        self.backing.as_ref().map_or(Ok(()), |backing| backing.check())
    }

    pub fn has_members_in_file(&self) -> bool {
        self.backing.as_ref().is_some_and(|backing| !backing.is_in_memory())
    }

    /// See [`BackingFile::set_being_replaced`].
    pub fn set_being_replaced(&self, is_being_replaced: bool) {
        if let Some(backing) = &self.backing {
            backing.set_being_replaced(is_being_replaced);
        }
    }
}
