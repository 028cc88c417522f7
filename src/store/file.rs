//! Small helpers that the whole store uses.

use super::stamp::Stamp;
use crate::error::{Result, fail};
use rustix::fs::{FlockOperation, flock};
use std::fs::File;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

/// Opens a regular file for reading. A FIFO in its place must not block.
pub fn open_file(path: &Path) -> Result<(File, Stamp)> {
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    if !file.metadata()?.is_file() {
        fail!(NotALibrary, "not a regular file");
    }
    let stamp = Stamp::of(&file)?;
    Ok((file, stamp))
}

/// Takes an exclusive `flock`, which lasts until the file is closed. Fails with `EWOULDBLOCK` if another holds one.
pub fn try_lock(file: &File) -> rustix::io::Result<()> {
    flock(file, FlockOperation::NonBlockingLockExclusive)
}

/// The folder that a file is in, which for a bare name is `.`.
pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
