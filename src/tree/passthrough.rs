//! A file or directory of a mounted folder that is no library, and passes through read-only.

use super::view::absent;
use crate::error::{ErrorKind, Result};
use crate::store::{Stamp, safe_path};
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// The real file or directory behind an inode. Its path is checked again at each use.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Passthrough {
    path: PathBuf,
    /// `None` for a directory. A file that changes becomes another inode, so that nothing the
    /// kernel has cached of it can be wrong.
    stamp: Option<Stamp>,
}

/// Checks that no directory of `path` has since become a symbolic link, which could lead out of the folder,
/// or a libraryfs mount, which could deadlock.
pub fn check_way(path: &Path) -> Result<()> {
    let parent = path.parent().unwrap_or(path);
    if safe_path::resolve(parent)? != parent {
        return Err(absent());
    }
    safe_path::check_last(path).map(drop)
}

impl Passthrough {
    pub fn directory(path: &Path) -> Self {
        Passthrough { path: path.to_owned(), stamp: None }
    }

    pub fn new(path: &Path, metadata: &Metadata) -> Self {
        Passthrough { path: path.to_owned(), stamp: (!metadata.is_dir()).then(|| Stamp::from(metadata)) }
    }

    pub fn file(path: PathBuf, stamp: Stamp) -> Self {
        Passthrough { path, stamp: Some(stamp) }
    }

    pub fn stamp(&self) -> Option<Stamp> {
        self.stamp
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn metadata(&self) -> Result<Metadata> {
        check_way(&self.path)?;
        let metadata = fs::symlink_metadata(&self.path)?;
        self.check_same(&metadata).map(|()| metadata)
    }

    /// The path of something in this directory that is safe to look at.
    pub fn child(&self, name: &[u8]) -> Result<PathBuf> {
        if self.stamp.is_some() || name.contains(&b'/') || name == b".." {
            return Err(absent());
        }
        let path = self.path.join(OsStr::from_bytes(name));
        check_way(&path).map(|()| path)
    }

    pub fn list(&self) -> Result<Vec<Box<[u8]>>> {
        self.metadata()?;
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            names.push(entry?.file_name().into_vec().into_boxed_slice());
        }
        names.sort_unstable();
        Ok(names)
    }

    pub fn read_link(&self) -> Result<Vec<u8>> {
        check_way(&self.path)?;
        Ok(fs::read_link(&self.path)?.into_os_string().into_vec())
    }

    fn check_same(&self, metadata: &Metadata) -> Result<()> {
        match self.stamp {
            None if metadata.is_dir() => Ok(()),
            Some(stamp) if stamp.is_same_file(&Stamp::from(metadata)) && !metadata.is_dir() => Ok(()),
            _ => Err(ErrorKind::Stale.because("the file has been replaced")),
        }
    }

    /// The file is opened for each request, so that open files cost no descriptors.
    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        check_way(&self.path)?;
        let file = fs::File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(&self.path)?;
        let metadata = file.metadata()?;
        self.check_same(&metadata)?;
        let mut data = vec![0; metadata.len().saturating_sub(offset).min(length as u64) as usize];
        file.read_exact_at(&mut data, offset)?;
        Ok(data)
    }
}
