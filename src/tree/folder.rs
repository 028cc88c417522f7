//! A mounted folder: its tree passes through read-only, but for the libraries in it.

use super::nodes::{Ino, Key};
use super::shelf::Shelf;
use super::view::absent;
use super::{Attributes, Entry, Tree};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::format::{self, Sniff};
use crate::store::{self, Stamp};
use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Host {
    pub path: PathBuf,
    /// `None` for a directory. A file that changes becomes another inode, so that nothing the
    /// kernel has cached of it can be wrong.
    stamp: Option<Stamp>,
}

impl Host {
    pub fn directory(path: &Path) -> Self {
        Host { path: path.to_owned(), stamp: None }
    }

    pub fn child(&self, name: &[u8]) -> Result<PathBuf> {
        // A directory that has since become a link must not lead out of the folder.
        if self.stamp.is_some() || name.contains(&b'/') || name == b".." || !fs::symlink_metadata(&self.path)?.is_dir()
        {
            return Err(absent());
        }
        Ok(self.path.join(OsStr::from_bytes(name)))
    }

    pub fn list(&self) -> Result<Vec<Box<[u8]>>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.path)? {
            names.push(entry?.file_name().into_vec().into_boxed_slice());
        }
        names.sort_unstable();
        Ok(names)
    }

    pub fn read_link(&self) -> Result<Vec<u8>> {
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
        let file = fs::File::options().read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(&self.path)?;
        let metadata = file.metadata()?;
        self.check_same(&metadata)?;
        let mut data = vec![0; metadata.len().saturating_sub(offset).min(length as u64) as usize];
        file.read_exact_at(&mut data, offset)?;
        Ok(data)
    }
}

impl Tree {
    fn passed_through(&self, ino: Ino, metadata: &Metadata) -> Attributes {
        Attributes {
            ino,
            mode: metadata.mode(),
            size: metadata.len(),
            modified: Stamp::from(metadata).modified,
            links: 1,
            owner: Some((metadata.uid(), metadata.gid())),
            valid_for: self.long(),
        }
    }

    pub(super) fn host_attributes(&self, ino: Ino, host: &Host) -> Result<Attributes> {
        let metadata = fs::symlink_metadata(&host.path)?;
        host.check_same(&metadata).map(|()| self.passed_through(ino, &metadata))
    }

    /// Whoever may read the file may enter the directory.
    pub(super) fn library_attributes(&self, ino: Ino, path: &Path) -> Result<Attributes> {
        let file = self.passed_through(ino, &fs::symlink_metadata(path)?);
        Ok(Attributes { mode: libc::S_IFDIR | 0o200 | file.mode & 0o666 | (file.mode & 0o444) >> 2, ..file })
    }

    pub(super) fn lookup_host(&mut self, parent: Ino, path: &Path) -> Result<Entry> {
        // The mount point is left out: looking at it would ask this very filesystem.
        if path == self.options.mount_point || store::is_temporary(path) {
            return Err(absent());
        }
        let metadata = fs::symlink_metadata(path)?;
        let stamp = (!metadata.is_dir()).then(|| Stamp::from(&metadata));
        let plain = Key::Host(Box::new(Host { path: path.to_owned(), stamp }));
        if metadata.is_file() && format::has_library_extension(path) && self.nodes.find(&plain).is_none() {
            match self.enter_library(parent, path, stamp) {
                Ok(entry) => return Ok(entry),
                Err(error) => log::warn!("{}: {error}; shown as a plain file", escape::path(path)),
            }
        }
        let ino = self.nodes.look_up(plain, parent);
        Ok(Entry { attributes: self.passed_through(ino, &metadata), name_valid_for: self.long() })
    }

    /// Most libraries show by their first bytes, and are not opened until they are entered.
    fn enter_library(&mut self, parent: Ino, path: &Path, stamp: Option<Stamp>) -> Result<Entry> {
        let key = Key::Library(path.into());
        let known = self.nodes.find(&key);
        let mut opened = None;
        if known.and_then(|ino| self.libraries.stamp(ino)) != stamp {
            match store::sniff(path)? {
                Sniff::Library => {}
                Sniff::Unsure => opened = Some(Shelf::open(path, self.options.save, None)?),
                Sniff::Other(error) => return Err(error),
            }
        }
        let entry = self.enter(key, parent, true)?;
        if let Some(shelf) = opened.filter(|_| known.is_none()) {
            self.adopt_library(entry.attributes.ino, shelf);
        }
        Ok(entry)
    }
}
