//! What tells one state of a file from another.

use crate::error::{Result, os_error};
use crate::format::Image;
use rustix::fs::{AtFlags, CWD, Statx, StatxFlags, StatxTimestamp, statx};
use std::fs::{File, Metadata};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::time::{Duration, SystemTime};

/// Longer than any filesystem's clock tick. A change after this gives another stamp.
pub const SETTLING: Duration = Duration::from_millis(2500);

/// A file's inode, size and times. On a local disk, any change to the file gives another stamp.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Stamp {
    inode: (u64, u64),
    pub size: u64,
    pub modified: SystemTime,
    changed: SystemTime,
}

fn time(seconds: i64, nanoseconds: u32) -> SystemTime {
    let whole = Duration::from_secs(seconds.unsigned_abs());
    let epoch = SystemTime::UNIX_EPOCH;
    let time = if seconds < 0 { epoch.checked_sub(whole) } else { epoch.checked_add(whole) };
    time.and_then(|time| time.checked_add(Duration::from_nanos(nanoseconds.into()))).unwrap_or(epoch)
}

impl From<&Metadata> for Stamp {
    fn from(metadata: &Metadata) -> Self {
        Stamp {
            inode: (metadata.dev(), metadata.ino()),
            size: metadata.len(),
            modified: time(metadata.mtime(), metadata.mtime_nsec() as u32),
            changed: time(metadata.ctime(), metadata.ctime_nsec() as u32),
        }
    }
}

impl From<Statx> for Stamp {
    fn from(status: Statx) -> Self {
        let time = |stamp: StatxTimestamp| time(stamp.tv_sec, stamp.tv_nsec);
        Stamp {
            inode: (rustix::fs::makedev(status.stx_dev_major, status.stx_dev_minor), status.stx_ino),
            size: status.stx_size,
            modified: time(status.stx_mtime),
            changed: time(status.stx_ctime),
        }
    }
}

impl Stamp {
    /// Asks the disk or the server, bypassing a network filesystem's attribute cache.
    pub fn at(path: &Path) -> Result<Stamp> {
        Ok(statx(CWD, path, AtFlags::STATX_FORCE_SYNC, StatxFlags::BASIC_STATS).map_err(os_error)?.into())
    }

    pub fn of(file: &File) -> Result<Stamp> {
        Ok(statx(file, "", AtFlags::EMPTY_PATH | AtFlags::STATX_FORCE_SYNC, StatxFlags::BASIC_STATS)
            .map_err(os_error)?
            .into())
    }

    pub fn inode_number(&self) -> u64 {
        self.inode.1
    }

    pub fn is_same_file(&self, other: &Stamp) -> bool {
        self.inode == other.inode
    }

    /// Whether the stamps differ at most in `ctime`, which a link or a rename changes too.
    pub fn is_same_content(&self, other: &Stamp) -> bool {
        Stamp { changed: other.changed, ..*self } == *other
    }

    /// Whether the disk seems to keep its times in whole seconds.
    pub fn is_coarse(&self) -> bool {
        self.changed.duration_since(SystemTime::UNIX_EPOCH).is_ok_and(|time| time.subsec_nanos() == 0)
    }

    pub fn is_older_than(&self, age: Duration) -> bool {
        self.changed.max(self.modified).elapsed().is_ok_and(|elapsed| elapsed > age)
    }
}

/// The CRC-32 of a whole file.
pub fn checksum(file: &File) -> Result<u32> {
    let (mut sum, mut buffer, mut offset) = (crc32fast::Hasher::new(), vec![0; 64 << 10], 0);
    loop {
        match file.read_at(&mut buffer, offset)? {
            0 => return Ok(sum.finalize()),
            count => {
                sum.update(&buffer[..count]);
                offset += count as u64;
            }
        }
    }
}

/// The CRC-32 of a file as it was loaded.
pub fn checksum_of_image(image: &Image) -> Result<u32> {
    const PIECE: usize = 1 << 20;
    let mut sum = crc32fast::Hasher::new();
    for start in (0..image.size()).step_by(PIECE) {
        sum.update(&image.read(start..image.size().min(start + PIECE))?);
    }
    Ok(sum.finalize())
}
