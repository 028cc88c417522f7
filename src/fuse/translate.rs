//! The tree's errors and attributes in the kernel's terms.

use crate::error::{Error, ErrorKind};
use crate::tree::Attributes;
use fuser::{Errno, FileAttr, FileType, INodeNo};

/// The number that the calling program gets for an error.
pub fn errno(error: &Error) -> Errno {
    Errno::from_i32(match error.kind() {
        ErrorKind::Invalid => libc::EINVAL,
        ErrorKind::TooLarge => libc::EFBIG,
        ErrorKind::Full => libc::ENOSPC,
        ErrorKind::ReadOnly => libc::EROFS,
        ErrorKind::Locked => libc::EBUSY,
        ErrorKind::Stale => libc::ESTALE,
        ErrorKind::NotFound => libc::ENOENT,
        ErrorKind::Exists => libc::EEXIST,
        ErrorKind::NotPermitted => libc::EPERM,
        // To the kernel this one means "never send that request again".
        ErrorKind::Os(libc::ENOSYS) => libc::EIO,
        ErrorKind::Os(number) => number,
        // `NotALibrary`, `Damaged` and `Internal`.
        _ => libc::EIO,
    })
}

/// From `rename`, `EINVAL` means a move into a subdirectory of itself, and `mv` says so.
pub fn for_rename(error: Error) -> Error {
    if error.kind() == ErrorKind::Invalid { ErrorKind::NotPermitted.because(error.to_string()) } else { error }
}

/// The `uid=`, `gid=` and `umask=` options.
#[derive(Clone, Copy, Default)]
pub struct Ownership {
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub umask: Option<u32>,
}

impl Ownership {
    /// `user` is the owner and group of the daemon.
    pub fn apply(self, attributes: &Attributes, user: (u32, u32)) -> FileAttr {
        let kind = match attributes.mode & libc::S_IFMT {
            libc::S_IFDIR => FileType::Directory,
            libc::S_IFLNK => FileType::Symlink,
            libc::S_IFIFO => FileType::NamedPipe,
            libc::S_IFSOCK => FileType::Socket,
            libc::S_IFCHR => FileType::CharDevice,
            libc::S_IFBLK => FileType::BlockDevice,
            _ => FileType::RegularFile,
        };
        let (uid, gid) = attributes.owner.unwrap_or(user);
        let usual = if attributes.owner.is_some() { 0 } else { 0o022 };
        let umask = if kind == FileType::Symlink { 0 } else { self.umask.unwrap_or(usual) };
        FileAttr {
            ino: INodeNo(attributes.ino.0),
            size: attributes.size,
            blocks: if kind == FileType::RegularFile { attributes.size.div_ceil(512) } else { 0 },
            atime: attributes.modified,
            mtime: attributes.modified,
            ctime: attributes.modified,
            crtime: attributes.modified,
            kind,
            perm: (attributes.mode & 0o7777 & !umask) as u16,
            nlink: attributes.links,
            uid: self.uid.unwrap_or(uid),
            gid: self.gid.unwrap_or(gid),
            rdev: 0,
            blksize: 4096,
            flags: 0,
        }
    }
}
