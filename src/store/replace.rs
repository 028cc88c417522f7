//! Replacing a file so that it is always whole: write beside it, sync, rename.

use super::Stamp;
use crate::error::{Error, Result, fail};
use crate::escape;
use crate::format::Sink;
use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, OpenOptionsExt, fchown};
use std::path::{Path, PathBuf};
use xattr::FileExt;

const TEMPORARY: &str = "libraryfs-save";
const BUFFER_SIZE: usize = 256 << 10;

/// The name is fixed, so that the next writer finds what a killed one left.
pub fn temporary_path(library: &Path) -> PathBuf {
    let name = escape::file_name(library.file_name().unwrap_or_default().as_bytes());
    library.with_file_name(&*escape::shorten(format!(".{name}.{TEMPORARY}").into()))
}

pub fn is_temporary(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == TEMPORARY)
}

/// Only for the holder of the lock.
pub fn remove_leftover(library: &Path) {
    let _ = fs::remove_file(temporary_path(library));
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A file without write permission counts as protected even from root.
fn is_writable(path: &Path, metadata: &fs::Metadata) -> bool {
    let Ok(path) = CString::new(path.as_os_str().as_bytes()) else { return false };
    // SAFETY: `path` is a C string that outlives the call.
    metadata.mode() & 0o222 != 0 && unsafe { libc::access(path.as_ptr(), libc::W_OK) } == 0
}

pub fn check_replaceable(library: &Path) -> Result<()> {
    let (metadata, folder) = (fs::metadata(library)?, folder_of(library));
    if !is_writable(library, &metadata) {
        fail!(ReadOnly, "the file is not writable");
    }
    if !is_writable(folder, &fs::metadata(folder)?) {
        fail!(ReadOnly, "its folder is not writable, and a save replaces the file");
    }
    // SAFETY: `geteuid` has no preconditions.
    if ![0, metadata.uid()].contains(&unsafe { libc::geteuid() }) {
        fail!(ReadOnly, "the file belongs to another user, and a save could not keep its owner");
    }
    Ok(())
}

/// Starts the disk on each buffer as it is written, so that the sync has little left to wait for.
struct Eager<'a>(&'a File, usize);

impl Write for Eager<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.0.write(bytes)?;
        self.1 += count;
        if self.1 >= BUFFER_SIZE / 2 {
            self.1 = 0;
            // SAFETY: the descriptor is open. This is only a hint; the sync reports any failure.
            unsafe { libc::sync_file_range(self.0.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
        }
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Eager<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

impl Sink for BufWriter<Eager<'_>> {}

fn step(what: &'static str) -> impl Fn(io::Error) -> Error {
    move |error| Error::from(error).about(what)
}

fn copy_attributes(old: &File, new: &File) -> Result<()> {
    let (wanted, fresh) = (old.metadata()?, new.metadata()?);
    if (wanted.uid(), wanted.gid()) != (fresh.uid(), fresh.gid()) {
        fchown(new, Some(wanted.uid()), Some(wanted.gid())).map_err(step("keeping the owner and group"))?;
    }
    // The folder's default ACL must not widen access to the library.
    let _ = new.remove_xattr("system.posix_acl_access");
    for name in old.list_xattr().into_iter().flatten() {
        if let Some(value) = old.get_xattr(&name)?
            && let Err(error) = new.set_xattr(&name, &value)
            // The system labels a new file itself, and may not let a user do it.
            && !name.as_bytes().starts_with(b"security.")
        {
            return Err(step("keeping the extended attributes")(error));
        }
    }
    if wanted.mode() != fresh.mode() {
        new.set_permissions(wanted.permissions()).map_err(step("keeping the mode"))?;
    }
    Ok(())
}

/// Returns the new file, locked. `unchanged` is asked at the last moment.
pub fn replace<T>(
    old: &File,
    path: &Path,
    write: impl FnOnce(&mut dyn Sink) -> Result<T>,
    unchanged: impl FnOnce() -> Result<()>,
) -> Result<(File, Stamp, T)> {
    let temporary = temporary_path(path);
    let create = || File::options().write(true).create_new(true).mode(0o600).open(&temporary);
    let file = create().or_else(|error| fs::remove_file(&temporary).map_or(Err(error), |()| create()));
    let file = file.map_err(step("creating a file beside the library"))?;
    let finish = || -> Result<(Stamp, T)> {
        let _ = file.try_lock();
        let mut sink = BufWriter::with_capacity(BUFFER_SIZE, Eager(&file, 0));
        let result = write(&mut sink).and_then(|result| Ok(sink.flush().map(|()| result)?));
        let result = result.map_err(|error| error.about("writing the library"))?;
        copy_attributes(old, &file)?;
        file.sync_all().map_err(step("syncing the library"))?;
        let stamp = Stamp::from(&file.metadata()?);
        unchanged()?;
        fs::rename(&temporary, path).map_err(step("renaming the new library into place"))?;
        Ok((stamp, result))
    };
    let (mut stamp, result) = finish().inspect_err(|_| remove_leftover(path))?;
    // Renaming changes the inode's change time, and nothing else in the stamp.
    if let Ok(metadata) = file.metadata() {
        stamp.changed = Stamp::from(&metadata).changed;
    }
    sync_folder(path);
    Ok((file, stamp, result))
}

/// The rename has happened, so a failure here can no longer fail the save.
fn sync_folder(path: &Path) {
    if let Err(error) = File::open(folder_of(path)).and_then(|folder| folder.sync_all())
        && error.raw_os_error() != Some(libc::EINVAL)
    {
        log::warn!("{}: saved, but syncing its folder failed: {error}", escape::path(path));
    }
}

/// Makes a new file that appears whole, and never over an existing one.
pub fn create_new(path: &Path, content: &[u8], mode: u32) -> Result<()> {
    let permissions = std::os::unix::fs::PermissionsExt::from_mode(mode);
    fs::metadata(folder_of(path))?;
    let mut file = tempfile::Builder::new().permissions(permissions).tempfile_in(folder_of(path))?;
    file.as_file_mut().write_all(content)?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path).map_err(|failure| failure.error)?;
    sync_folder(path);
    Ok(())
}
