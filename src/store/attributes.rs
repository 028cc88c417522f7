//! A library's owner, mode and extended attributes: whether a save can keep them, and copying them.

use super::disk::FsKind;
use super::file::folder_of;
use super::temporary::Temporary;
use crate::error::{Error, ErrorKind, Result, fail, os_error};
use rustix::fs::{Access, AtFlags, CWD, StatxAttributes, StatxFlags, statx};
use rustix::io::Errno;
use rustix::process::{getegid, geteuid};
use std::fs::File;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;
use xattr::FileExt;

/// A file without write permission counts as protected even from root.
fn is_writable(path: &Path) -> Result<bool> {
    let status = statx(CWD, path, AtFlags::empty(), StatxFlags::MODE).map_err(os_error)?;
    let is_sealed = status.stx_attributes.intersects(StatxAttributes::APPEND | StatxAttributes::IMMUTABLE);
    match rustix::fs::access(path, Access::WRITE_OK) {
        Err(Errno::ACCESS | Errno::PERM | Errno::ROFS | Errno::TXTBSY) => Ok(false),
        Err(errno) => Err(os_error(errno)),
        Ok(()) => Ok(status.stx_mode & 0o222 != 0 && !is_sealed),
    }
}

/// Whether permissions allow a library's file to be replaced.
pub fn may_replace(library: &Path) -> bool {
    is_writable(library) == Ok(true) && is_writable(folder_of(library)) == Ok(true)
}

/// Fails, with the reason, if no save could succeed. `file` is the library, open.
pub fn check_replaceable(library: &Path, file: &File, disk: FsKind) -> Result<()> {
    if !is_writable(library)? {
        fail!(ReadOnly, "the file is not writable");
    }
    if !is_writable(folder_of(library))? {
        fail!(ReadOnly, "its folder is not writable, and a save replaces the file");
    }
    let status = statx(CWD, library, AtFlags::empty(), StatxFlags::BASIC_STATS).map_err(os_error)?;
    let is_mount_point = match status.stx_attributes_mask.contains(StatxAttributes::MOUNT_ROOT) {
        true => status.stx_attributes.contains(StatxAttributes::MOUNT_ROOT),
        false => crate::mounts::is_mount_point(library),
    };
    if is_mount_point {
        fail!(ReadOnly, "the file is itself a mount point, which a save cannot replace; mount its folder instead");
    }
    if disk == FsKind::Local && (status.stx_uid, status.stx_gid) == (geteuid().as_raw(), getegid().as_raw()) {
        return Ok(());
    }
    // Who may give a file which owner depends on the disk, so this is tried out. A full disk does
    // not make the library read-only: there may be room by the time of a save.
    let tried = Temporary::create(library, 0o600).and_then(|(_name, trial)| copy(file, &trial));
    match tried {
        Err(error)
            if matches!(error.kind(), ErrorKind::Os(libc::EPERM | libc::EACCES | libc::EINVAL | libc::EROFS)) =>
        {
            fail!(ReadOnly, "a save would fail at {error}")
        }
        _ => Ok(()),
    }
}

fn step(what: &'static str) -> impl Fn(std::io::Error) -> Error {
    move |error| Error::from(error).context(what)
}

/// Gives a new file the owner, extended attributes and mode of the old one.
pub fn copy(old: &File, new: &File) -> Result<()> {
    let (wanted, fresh) = (old.metadata()?, new.metadata()?);
    if wanted.uid() != fresh.uid() {
        fchown(new, Some(wanted.uid()), None).map_err(step("keeping the owner, who is another user"))?;
    }
    if wanted.gid() != fresh.gid() {
        fchown(new, None, Some(wanted.gid())).map_err(step("keeping the group, which is not the user's"))?;
    }
    // The folder's default ACL must not widen access to the library.
    let _ = new.remove_xattr("system.posix_acl_access");
    for name in old.list_xattr().into_iter().flatten() {
        if let Some(value) = old.get_xattr(&name)?
            && let Err(error) = new.set_xattr(&name, &value)
            // A user may not set what the system gives each new file itself: a security label, or
            // the `$LXUID` of ntfs3.
            && !name.as_bytes().starts_with(b"security.")
            && !new.list_xattr().into_iter().flatten().any(|own| own == name)
        {
            return Err(step("keeping the extended attributes")(error));
        }
    }
    if wanted.mode() != fresh.mode() {
        new.set_permissions(wanted.permissions()).map_err(step("keeping the mode"))?;
    }
    Ok(())
}
