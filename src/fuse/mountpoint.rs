//! Mount points: finding the one that a user means, and taking a mount away.

use crate::error::{Error, ErrorKind, Result, fail, os_error};
use crate::mounts::{self, Mount};
use rustix::io::Errno;
use rustix::mount::UnmountFlags;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const NO_HELPER: &str = "users other than root need the program fusermount3; install the package fuse3";

/// What [`unmount`] does if a program is using the mount.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfBusy {
    /// Fail with [`ErrorKind::Locked`].
    Fail,
    /// The mount leaves the table, and serves on for those who use it.
    Detach,
}

/// An absolute path with no link or dots before its last component.
pub fn resolve_parent(path: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(path)?;
    Ok(match (absolute.parent(), absolute.file_name()) {
        (Some(parent), Some(name)) => parent.canonicalize()?.join(name),
        _ => absolute.canonicalize()?,
    })
}

/// A path without links or dots. It may be a mount whose daemon is dead.
pub fn resolve(path: &Path) -> Result<PathBuf> {
    let direct = resolve_parent(path)?;
    Ok(if direct.read_link().is_ok() { direct.canonicalize()? } else { direct })
}

/// The libraryfs mount at a path that a user gave.
pub fn find(path: &Path) -> Result<Mount> {
    mounts::at(&resolve(path)?).ok_or(ErrorKind::NotFound.because("not a libraryfs mount point"))
}

/// Refuses a resolved mount point that this user could not unmount. fusermount3 enters the folder
/// above it as the user, but then looks it up there as root.
pub fn check_unmountable(point: &Path) -> Result<()> {
    const ADVICE: &str = "the library can stay where it is, but name a mount point on a local disk, such as in /tmp";
    let Some(folder) = point.parent().filter(|_| !rustix::process::geteuid().is_root()) else { return Ok(()) };
    let metadata = folder.metadata()?;
    if mounts::is_private(metadata.dev()) {
        fail!(
            NotPermitted,
            "a mount here could not be unmounted: fusermount3 does that as root, whom the FUSE mount around it does \
             not admit; {ADVICE}"
        );
    }
    // A client cannot ask whether the server takes root for a stranger, but nearly all do.
    let is_on_nfs = rustix::fs::statfs(folder).is_ok_and(|disk| disk.f_type == rustix::fs::NFS_SUPER_MAGIC);
    if is_on_nfs && metadata.mode() & libc::S_IXOTH == 0 {
        fail!(
            NotPermitted,
            "a mount here could not be unmounted: fusermount3 does that as root, who on NFS may not enter a folder \
             that is closed to others; {ADVICE}"
        );
    }
    Ok(())
}

pub fn unmount(point: &Path, if_busy: IfBusy) -> Result<()> {
    let lazily = if_busy == IfBusy::Detach;
    let flags = if lazily { UnmountFlags::DETACH } else { UnmountFlags::empty() };
    match rustix::mount::unmount(point, flags | UnmountFlags::NOFOLLOW) {
        Err(Errno::BUSY) => return Err(busy()),
        Err(Errno::PERM) => {}
        result => return result.map_err(os_error),
    }
    let run = |helper| {
        Command::new(helper).args([if lazily { "-uz" } else { "-u" }, "--"]).arg(point).env("LC_ALL", "C").output()
    };
    let Ok(output) = run("fusermount3").or_else(|_| run("fusermount")) else { fail!(NotPermitted, "{NO_HELPER}") };
    match crate::escape::text(output.stderr.trim_ascii()) {
        _ if output.status.success() => Ok(()),
        message if message.ends_with("busy") => Err(busy()),
        message => fail!(NotPermitted, "{message}"),
    }
}

/// Fails every call that waits for a mount's daemon, and unmounts. Returns whether the waiting calls could be
/// failed, which may take root.
pub fn abort(mount: &Mount) -> Result<bool> {
    let forced = UnmountFlags::FORCE | UnmountFlags::DETACH | UnmountFlags::NOFOLLOW;
    if rustix::mount::unmount(&mount.point, forced).is_ok() {
        return Ok(true);
    }
    let switch = format!("/sys/fs/fuse/connections/{}/abort", rustix::fs::minor(mount.device));
    let is_aborted = std::fs::write(switch, "1").is_ok();
    unmount(&mount.point, IfBusy::Detach).map(|()| is_aborted)
}

pub fn busy() -> Error {
    ErrorKind::Locked.because("the mount is busy: a program has a file open in it, or its working directory there")
}
