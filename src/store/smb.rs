//! What a save must do differently on an SMB share.
//!
//! The server refuses to rename over a file that is open. Linux then marks the old file for
//! deletion, and it goes when its reader closes it. So an open file is first renamed away.
//!
//! Linux also keeps a closed file open for a second. It answers `stat` and `open` from that
//! handle even if another client has replaced the file. Only a listing goes to the server.

use super::disk::{FsKind, Lease, can_lease};
use super::file::folder_of;
use super::spelling::{is_listed, listed_entry};
use super::stamp::Stamp;
use crate::error::{ErrorKind, Result, fail, os_error};
use rustix::fs::{Advice, AtFlags, CWD, StatxFlags, fadvise, statx};
use std::fs::File;
use std::os::unix::fs::DirEntryExt;
use std::path::Path;
use std::time::{Duration, Instant};

/// Longer than a closed file stays open, which is 1 s or, on some kernels, 5 s.
const HANDLE_PATIENCE: Duration = Duration::from_secs(6);

/// Whether any program, on any client, may have the file open. A write lease proves that none has.
pub fn may_be_open(path: &Path) -> bool {
    File::open(path).map_or(true, |file| can_lease(&file, Lease::Write).is_err())
}

/// Whether a rename may have failed only because the file is open. Samba answers `EIO` while it takes
/// back another client's lease.
pub fn may_mean_in_use(error: &std::io::Error) -> bool {
    matches!(error.raw_os_error(), Some(libc::EACCES | libc::EBUSY | libc::EIO))
}

/// Whether a file that is still listed will go when its last reader closes it.
fn may_be_marked_for_deletion(path: &Path) -> bool {
    statx(CWD, path, AtFlags::STATX_FORCE_SYNC, StatxFlags::NLINK).map_or(true, |status| status.stx_nlink == 0)
}

/// Whether a file on any disk is listed and, if the disk is a share, not marked for deletion.
pub fn is_there_to_stay(path: &Path) -> bool {
    is_listed(path).unwrap_or(false)
        && FsKind::at(folder_of(path)).is_ok_and(|disk| disk != FsKind::Smb || !may_be_marked_for_deletion(path))
}

/// Whether a path leads to the file that the server has under that name.
fn is_current(path: &Path) -> Result<bool> {
    let entry = listed_entry(path)?.ok_or(ErrorKind::NotFound.because("the library is not listed"))?;
    // The listing has just filled the kernel's cache. Not every share has inode numbers to compare.
    let listed = Stamp::from(statx(CWD, path, AtFlags::STATX_DONT_SYNC, StatxFlags::BASIC_STATS).map_err(os_error)?);
    let reached = Stamp::at(path)?;
    Ok(reached.inode_number() == entry.ino() && reached.is_same_content(&listed))
}

/// Waits until `stat` and `read` give the file that the server has under this name.
pub fn wait_until_current(path: &Path) -> Result<()> {
    let start = Instant::now();
    loop {
        match is_current(path) {
            Ok(true) => return fadvise(File::open(path)?, 0, None, Advice::DontNeed).map_err(os_error),
            Err(error) if error.kind() != ErrorKind::Os(libc::ESTALE) => return Err(error),
            _ if start.elapsed() < HANDLE_PATIENCE => std::thread::sleep(Duration::from_millis(50)),
            _ => fail!(Locked, "another machine has replaced the library, and a program here has the old file open"),
        }
    }
}
