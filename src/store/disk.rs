//! What may be assumed of the filesystem that a library is on.

use super::stamp::Stamp;
use crate::error::Result;
use std::fs::File;
use std::os::fd::AsRawFd;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Disk {
    /// An open file outlives its name, and `stat` tells the truth.
    Local,
    /// FUSE, FAT, NFS or anything unknown. An open file may be renamed away before it is replaced,
    /// and times may be coarse or cached.
    Foreign,
    /// As `Foreign`, and a lock would keep readers out too.
    Smb,
}

impl Disk {
    pub fn of(file: &File) -> Result<Disk> {
        const EXT: u32 = 0xEF53;
        const XFS: u32 = 0x5846_5342;
        const BTRFS: u32 = 0x9123_683E;
        const F2FS: u32 = 0xF2F5_2010;
        const ZFS: u32 = 0x2FC1_2FC1;
        const TMPFS: u32 = 0x0102_1994;
        const OVERLAY: u32 = 0x794C_7630;
        const CIFS: u32 = 0xFF53_4D42;
        const SMB2: u32 = 0xFE53_4D42;
        Ok(match rustix::fs::fstatfs(file)?.f_type as u32 {
            EXT | XFS | BTRFS | F2FS | ZFS | TMPFS | OVERLAY => Disk::Local,
            CIFS | SMB2 => Disk::Smb,
            _ => Disk::Foreign,
        })
    }

    /// Whether a file could change and keep its stamp.
    pub fn needs_checksum(self, stamp: &Stamp) -> bool {
        self != Disk::Local || stamp.is_coarse()
    }

    /// Whether any program has a file open for writing, as far as that can be learned. The kernel
    /// grants a read lease only if none has.
    pub fn has_writer(self, file: &File) -> bool {
        const F_SETSIG: i32 = 10;
        let descriptor = file.as_raw_fd();
        // SAFETY: these calls take only numbers. Should the lease be broken in the moment that it
        // lasts, the signal is one that is ignored by default.
        unsafe {
            if self != Disk::Local || libc::fcntl(descriptor, F_SETSIG, libc::SIGURG) != 0 {
                return false;
            }
            if libc::fcntl(descriptor, libc::F_SETLEASE, libc::F_RDLCK) == 0 {
                libc::fcntl(descriptor, libc::F_SETLEASE, libc::F_UNLCK);
                return false;
            }
        }
        std::io::Error::last_os_error().raw_os_error() == Some(libc::EAGAIN)
    }
}
