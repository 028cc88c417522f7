//! Replacing a file so that it is always whole: write beside it, sync, rename.

use super::disk::FsKind;
use super::file::{folder_of, open_file, try_lock};
use super::retry::retry;
use super::spelling::is_listed;
use super::stamp::{Stamp, checksum};
use super::temporary::Temporary;
use super::{attributes, sink, smb};
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::format::Sink;
use rustix::fs::{CWD, RenameFlags, renameat_with};
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

/// How long a save waits for a reader that keeps a share from replacing the file.
const READER_PATIENCE: Duration = Duration::from_secs(3);

/// A new library beside the old one, on the disk and ready to be renamed.
pub struct StagedFile {
    /// The real path of the library.
    pub target: PathBuf,
    pub temporary: Temporary,
    disk: FsKind,
    pub stamp: Stamp,
    /// The file's CRC-32, if it was asked for, or a change may leave the stamp as it was.
    pub checksum: Option<u32>,
    /// The new file with the writer's lock on it. Only a local disk can safely rename an open file.
    pub lock: Option<File>,
}

fn step<E: Into<Error>>(what: &'static str) -> impl Fn(E) -> Error {
    move |error| error.into().context(what)
}

/// What has the library's name after a rename has failed.
enum AtName {
    OldFile,
    NewFile,
    Nothing,
    /// The disk does not say, or the old file is about to go.
    Unknown,
}

impl StagedFile {
    /// Has `write` fill a temporary file beside `target`, gives it the attributes of `target`, and syncs it.
    pub fn write<T>(
        target: &Path,
        disk: FsKind,
        wants_checksum: bool,
        write: impl FnOnce(&mut dyn Sink) -> Result<T>,
    ) -> Result<(Self, T)> {
        let (temporary, file) = Temporary::create(target, 0o600).map_err(step("creating a file beside the library"))?;
        let result = sink::write_to(&file, write).map_err(step("writing the library"))?;
        retry(target, || attributes::copy(&open_file(target)?.0, &file))?;
        // A local disk is busy writing meanwhile. Any other is read when it has the whole file.
        let is_early = wants_checksum && disk == FsKind::Local;
        let early = is_early.then(|| checksum(&open_file(temporary.path())?.0)).transpose()?;
        file.sync_all().map_err(step("syncing the library"))?;
        drop(file);
        let (file, stamp) = open_file(temporary.path())?;
        let checksum = early.map(Ok).or_else(|| disk.needs_checksum(&stamp).then(|| checksum(&file))).transpose()?;
        let lock = Some(file).filter(|file| disk == FsKind::Local && try_lock(file).is_ok());
        Ok((StagedFile { target: target.to_owned(), temporary, disk, stamp, checksum, lock }, result))
    }

    /// Renames the file over the library, whose stamp is `old`. After a failure, either the old library
    /// still has its name, or the temporary file is kept because the name may be empty.
    ///
    /// A failed rename proves nothing. Many filesystems first take an open target away, and on a
    /// network a rename may succeed and be reported as failed.
    pub fn rename(&mut self, old: Stamp) -> Result<()> {
        let start = Instant::now();
        while let Err(error) = self.try_rename() {
            let is_in_use = self.disk == FsKind::Smb && smb::may_mean_in_use(&error);
            let error = step("renaming the new library into place")(error);
            std::thread::sleep(Duration::from_millis(if self.disk == FsKind::Smb { 50 } else { 0 }));
            let may_wait = self.disk == FsKind::Smb && start.elapsed() < READER_PATIENCE;
            match self.what_is_at_name(old) {
                AtName::NewFile => break,
                AtName::Nothing if self.fill_name().is_ok() => break,
                AtName::OldFile if !is_in_use => return Err(error),
                AtName::OldFile if may_wait && Stamp::at(&self.target).is_ok_and(|now| now.is_same_content(&old)) => {}
                AtName::OldFile => {
                    let why = "a program has the library open, and the share cannot replace an open file";
                    return Err(ErrorKind::Locked.because(format!("{error}; probably {why}")));
                }
                AtName::Nothing | AtName::Unknown if may_wait => {}
                AtName::Nothing | AtName::Unknown => {
                    self.temporary.keep();
                    let kept = escape::path(self.temporary.path());
                    let message = format!("{error}; the library may be gone from its name, and is kept as {kept}");
                    return Err(ErrorKind::Damaged.because(message));
                }
            }
        }
        self.temporary.keep();
        Ok(())
    }

    fn try_rename(&self) -> io::Result<()> {
        if self.disk != FsKind::Smb || !smb::may_be_open(&self.target) {
            return fs::rename(self.temporary.path(), &self.target);
        }
        let mut old = Temporary::move_aside(&self.target)?;
        fs::rename(self.temporary.path(), &self.target).inspect_err(|_| {
            old.keep();
            let _ = renameat_with(CWD, old.path(), CWD, &self.target, RenameFlags::NOREPLACE);
        })
    }

    fn what_is_at_name(&self, old: Stamp) -> AtName {
        match (is_listed(&self.target), is_listed(self.temporary.path())) {
            (Ok(false), _) => AtName::Nothing,
            (Ok(true), Ok(false)) if self.is_at_target(old) => AtName::NewFile,
            (Ok(true), _) if smb::is_there_to_stay(&self.target) => AtName::OldFile,
            _ => AtName::Unknown,
        }
    }

    /// Gets the new library to its empty name, by a copy if it cannot be renamed.
    fn fill_name(&mut self) -> Result<()> {
        if fs::rename(self.temporary.path(), &self.target).is_err() {
            self.copy_to_target()?;
            let _ = fs::remove_file(self.temporary.path());
            self.lock = None;
        }
        Ok(())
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

/// Makes a rename durable. The rename cannot be taken back, so a failure is only a warning.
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

/// As [`create_new`], with the content written by `fill`.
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
