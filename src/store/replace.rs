//! Replacing a file so that it is always whole: write beside it, sync, rename.

use super::disk::Disk;
use super::load::open_file;
use super::stamp::{Stamp, checksum};
use super::temporary::{Temporary, folder_of};
use super::{attributes, sink};
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::format::Sink;
use rustix::fs::{CWD, RenameFlags, renameat_with};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A new library beside the old one, on the disk and ready to be renamed.
pub struct Successor {
    /// The real path of the library.
    pub target: PathBuf,
    pub temporary: Temporary,
    pub stamp: Stamp,
    /// Only where the stamp is not to be trusted.
    pub checksum: Option<u32>,
    /// Open for reading and locked, where a file may be open while it is renamed.
    pub lock: Option<File>,
}

fn step<E: Into<Error>>(what: &'static str) -> impl Fn(E) -> Error {
    move |error| error.into().about(what)
}

/// The kernel may go on answering `stat` for a name that has gone, but not list it.
fn is_listed(path: &Path) -> io::Result<bool> {
    for entry in fs::read_dir(folder_of(path))? {
        if Some(&*entry?.file_name()) == path.file_name() {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Successor {
    pub fn write<T>(target: &Path, disk: Disk, write: impl FnOnce(&mut dyn Sink) -> Result<T>) -> Result<(Self, T)> {
        let (temporary, file) = Temporary::create(target, 0o600).map_err(step("creating a file beside the library"))?;
        let result = sink::write_to(&file, write).map_err(step("writing the library"))?;
        attributes::copy(&open_file(target)?.0, &file)?;
        file.sync_all().map_err(step("syncing the library"))?;
        drop(file);
        let (file, stamp) = open_file(temporary.path())?;
        let checksum = disk.needs_checksum(&stamp).then(|| checksum(&file)).transpose()?;
        let lock = Some(file).filter(|file| disk == Disk::Local && file.try_lock().is_ok());
        Ok((Successor { target: target.to_owned(), temporary, stamp, checksum, lock }, result))
    }

    /// On failure the old library is under its name, or else the new one has not been removed.
    pub fn rename(&mut self, old: Stamp) -> Result<()> {
        if let Err(error) = fs::rename(self.temporary.path(), &self.target) {
            self.recover(old, step("renaming the new library into place")(error))?;
        }
        self.temporary.keep();
        Ok(())
    }

    /// Many filesystems rename in two steps, and first take an open target away. On a network,
    /// a rename may also succeed and be reported as failed.
    fn recover(&mut self, old: Stamp, error: Error) -> Result<()> {
        match (is_listed(&self.target), is_listed(self.temporary.path())) {
            (Ok(true), Ok(false)) if self.is_at_target(old) => return Ok(()),
            (Ok(true), _) => return Err(error),
            (Ok(false), _) => {
                if fs::rename(self.temporary.path(), &self.target).is_ok() {
                    return Ok(());
                }
                if self.copy_to_target().is_ok() {
                    let _ = fs::remove_file(self.temporary.path());
                    self.lock = None;
                    return Ok(());
                }
            }
            (Err(_), _) => {}
        }
        let kept = escape::path(self.temporary.path()).into_owned();
        self.temporary.keep();
        Err(ErrorKind::Damaged
            .because(format!("{error}; the library may be gone from its name, and is kept as {kept}")))
    }

    fn is_at_target(&self, old: Stamp) -> bool {
        open_file(&self.target).is_ok_and(|(file, stamp)| match self.checksum {
            Some(sum) => checksum(&file) == Ok(sum),
            None => stamp.is_same_content(&self.stamp) && !stamp.is_same_file(&old),
        })
    }

    fn copy_to_target(&self) -> Result<()> {
        let (mut source, mut copy) = (File::open(self.temporary.path())?, File::create_new(&self.target)?);
        let copied = io::copy(&mut source, &mut copy).and_then(|_| copy.sync_all());
        copied.inspect_err(|_| drop(fs::remove_file(&self.target)))?;
        // The content matters more than its owner and mode.
        let _ = attributes::copy(&source, &copy);
        Ok(())
    }
}

/// The rename has happened, so a failure here can no longer fail the save.
pub fn sync_folder(path: &Path) {
    if let Err(error) = File::open(folder_of(path)).and_then(|folder| folder.sync_all())
        && error.raw_os_error() != Some(libc::EINVAL)
    {
        log::warn!("{}: saved, but syncing its folder failed: {error}", escape::path(path));
    }
}

/// Makes a new file, never over an existing one. It appears whole or, for a moment, empty.
pub fn create_new(path: &Path, content: &[u8], mode: u32) -> Result<()> {
    create_new_with(path, mode, |file| Ok(file.write_all(content)?))
}

pub fn create_new_with(path: &Path, mode: u32, fill: impl FnOnce(&mut File) -> Result<()>) -> Result<()> {
    let (mut temporary, mut file) = Temporary::create(path, mode)?;
    fill(&mut file)?;
    file.sync_all()?;
    drop(file);
    if renameat_with(CWD, temporary.path(), CWD, path, RenameFlags::NOREPLACE).is_err() {
        // Not every filesystem has that flag. An empty file can reserve the name on any.
        File::create_new(path)?;
        fs::rename(temporary.path(), path).inspect_err(|_| drop(fs::remove_file(path)))?;
    }
    temporary.keep();
    sync_folder(path);
    Ok(())
}
