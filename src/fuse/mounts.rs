//! The system's mount table, and taking a mount out of it.

use crate::error::{ErrorKind, Result, fail};
use std::ffi::{CString, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::process::Command;

pub const NO_HELPER: &str = "users other than root need the program fusermount3; install the package fuse3";

pub struct Mount {
    pub point: PathBuf,
    pub source: PathBuf,
    is_ours: bool,
}

/// The table writes blanks and backslashes as three octal digits.
fn unescape(mut field: &[u8]) -> PathBuf {
    let mut bytes = Vec::new();
    while let Some(&byte) = field.split_off_first() {
        let octal = field
            .get(..3)
            .filter(|_| byte == b'\\')
            .and_then(|digits| u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok());
        field = &field[if octal.is_some() { 3 } else { 0 }..];
        bytes.push(octal.unwrap_or(byte));
    }
    OsString::from_vec(bytes).into()
}

fn all() -> Vec<Mount> {
    let parse = |line: &[u8]| {
        let fields: Vec<&[u8]> = line.split(|&byte| byte == b' ').collect();
        let [kind, source, ..] = fields.get(fields.iter().position(|field| field == b"-")? + 1..)? else { return None };
        Some(Mount { point: unescape(fields.get(4)?), source: unescape(source), is_ours: kind == b"fuse.libraryfs" })
    };
    std::fs::read("/proc/self/mountinfo").unwrap_or_default().split(|&byte| byte == b'\n').filter_map(parse).collect()
}

/// The libraryfs mount that is on top at a resolved path.
pub fn at(point: &Path) -> Option<Mount> {
    all().into_iter().rfind(|mount| mount.point == point).filter(|mount| mount.is_ours)
}

/// The libraryfs mounts of a library or folder.
pub fn of(source: &Path) -> impl Iterator<Item = Mount> {
    all().into_iter().filter(move |mount| mount.is_ours && mount.source == source)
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
    at(&resolve(path)?).ok_or(ErrorKind::NotFound.because("not a libraryfs mount point"))
}

/// Fails with [`ErrorKind::Locked`] if the mount is in use, unless `lazily`.
pub fn unmount(point: &Path, lazily: bool) -> Result<()> {
    let path = CString::new(point.as_os_str().as_bytes()).map_err(io::Error::from)?;
    // SAFETY: `path` is a C string that outlives the call.
    if unsafe { libc::umount2(path.as_ptr(), libc::UMOUNT_NOFOLLOW | if lazily { libc::MNT_DETACH } else { 0 }) } == 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    match error.raw_os_error() {
        Some(libc::EBUSY) => return Err(busy()),
        Some(libc::EPERM) => {}
        _ => return Err(error.into()),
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

pub fn busy() -> crate::Error {
    ErrorKind::Locked.because("the mount is busy: a program has a file open in it, or its working directory there")
}
