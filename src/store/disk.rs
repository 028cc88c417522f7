//! What may be assumed of the filesystem that a library is on.

use super::file::open_file;
use super::stamp::{SETTLING, Stamp};
use crate::error::{Result, os_error};
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// The kinds of filesystem that a save must treat differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FsKind {
    /// An open file outlives its name, and `stat` tells the truth.
    Local,
    /// FUSE, FAT, NFS or anything unknown. An open file may be renamed away before it is replaced,
    /// and times may be coarse or cached.
    Other,
    /// As `Other`, but a lock would keep readers out too. [`super::smb`] describes the other differences.
    Smb,
}

impl FsKind {
    pub fn of(file: &File) -> Result<FsKind> {
        Ok(FsKind::of_type(rustix::fs::fstatfs(file).map_err(os_error)?.f_type as u32))
    }

    pub fn at(path: &Path) -> Result<FsKind> {
        Ok(FsKind::of_type(rustix::fs::statfs(path).map_err(os_error)?.f_type as u32))
    }

    fn of_type(magic: u32) -> FsKind {
        const EXT: u32 = 0xEF53;
        const XFS: u32 = 0x5846_5342;
        const BTRFS: u32 = 0x9123_683E;
        const F2FS: u32 = 0xF2F5_2010;
        const ZFS: u32 = 0x2FC1_2FC1;
        const TMPFS: u32 = 0x0102_1994;
        const OVERLAY: u32 = 0x794C_7630;
        const SQUASHFS: u32 = 0x7371_7368;
        const EROFS: u32 = 0xE0F5_E1E2;
        const ISO_9660: u32 = 0x9660;
        const CIFS: u32 = 0xFF53_4D42;
        const SMB2: u32 = 0xFE53_4D42;
        match magic {
            EXT | XFS | BTRFS | F2FS | ZFS | TMPFS | OVERLAY | SQUASHFS | EROFS | ISO_9660 => FsKind::Local,
            CIFS | SMB2 => FsKind::Smb,
            _ => FsKind::Other,
        }
    }

    /// Whether two states of a file could have this one stamp.
    pub fn is_ambiguous(self, stamp: &Stamp) -> bool {
        self != FsKind::Local || stamp.is_coarse()
    }

    /// Whether a file that is read from now on could change and keep its stamp. On a local disk, that ends with
    /// the clock tick in which the file last changed.
    pub fn needs_checksum(self, stamp: &Stamp) -> bool {
        self != FsKind::Local || stamp.is_coarse() && !stamp.is_older_than(SETTLING)
    }

    /// Whether any program has a file open for writing, as far as that can be learned.
    pub fn has_writer(self, file: &File) -> bool {
        self == FsKind::Local
            && can_lease(file, Lease::Read).is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
    }
}

/// Whether removing a file would free no room, since it has another name or is known to be open.
pub fn outlives_its_name(path: &Path) -> bool {
    let Ok((file, _)) = open_file(path) else { return false };
    file.metadata().is_ok_and(|metadata| metadata.nlink() > 1)
        || FsKind::of(&file) == Ok(FsKind::Local)
            && can_lease(&file, Lease::Write).is_err_and(|error| error.kind() == io::ErrorKind::WouldBlock)
}

/// The kinds of lease, by which the kernel tells who else has a file open.
#[derive(Clone, Copy)]
pub enum Lease {
    /// Granted only if nobody has the file open for writing.
    Read = libc::F_RDLCK as isize,
    /// Granted only if nobody else has the file open.
    Write = libc::F_WRLCK as isize,
}

/// Takes a lease, and gives it up at once.
pub fn can_lease(file: &File, lease: Lease) -> io::Result<()> {
    const F_SETSIG: i32 = 10;
    let control = |command, argument: i32| {
        // SAFETY: these commands take only numbers.
        match unsafe { libc::fcntl(file.as_raw_fd(), command, argument) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    };
    // Should the lease be broken in the moment that it lasts, this signal is ignored by default.
    control(F_SETSIG, libc::SIGURG)?;
    control(libc::F_SETLEASE, lease as i32)?;
    let _ = control(libc::F_SETLEASE, libc::F_UNLCK);
    Ok(())
}
