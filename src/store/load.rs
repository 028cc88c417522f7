//! Reading a library into memory. The file is copied, not mapped: another program may truncate it.

use super::disk::Disk;
use super::stamp::Stamp;
use crate::error::{ErrorKind, Result, contain, fail};
use crate::format::{self, Library, MAX_LIBRARY, SNIFF_LENGTH, Sniff};
use bytes::Bytes;
use memmap2::{Advice, MmapMut};
use std::fs::File;
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::time::Duration;

const HUGE_PAGE: usize = 2 << 20;
const SMALL_FILE: usize = 128 << 10;

/// A library's file, as it was at one moment.
pub struct Reading {
    pub library: Library,
    pub(super) stamp: Stamp,
    pub(super) disk: Disk,
    /// Only where the stamp is not to be trusted.
    pub(super) checksum: Option<u32>,
}

/// Opens a regular file for reading. A FIFO in its place must not block.
pub fn open_file(path: &Path) -> Result<(File, Stamp)> {
    let file = File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path)?;
    if !file.metadata()?.is_file() {
        fail!(NotALibrary, "not a regular file");
    }
    let stamp = Stamp::of(&file)?;
    Ok((file, stamp))
}

/// Looks at no more than the first bytes of a file.
pub fn sniff(path: &Path) -> Result<Sniff> {
    let (file, stamp) = open_file(path)?;
    sniff_file(&file, stamp)
}

fn sniff_file(file: &File, stamp: Stamp) -> Result<Sniff> {
    let mut start = Vec::with_capacity(SNIFF_LENGTH);
    file.take(SNIFF_LENGTH as u64).read_to_end(&mut start)?;
    let sniff = format::sniff(&start);
    if stamp.size > MAX_LIBRARY && !matches!(sniff, Sniff::Other(_)) {
        fail!(TooLarge, "the file is larger than the limit of {} GiB", MAX_LIBRARY >> 30);
    }
    Ok(sniff)
}

/// Faulting in fresh memory page by page costs several times what the copy does, so a large file
/// gets huge pages where the system has them, and all its pages at once.
fn read_whole(file: &File, size: usize) -> io::Result<Bytes> {
    if size <= SMALL_FILE {
        let mut data = vec![0; size];
        return file.read_exact_at(&mut data, 0).map(|()| data.into());
    }
    let mut memory = MmapMut::map_anon(size.next_multiple_of(HUGE_PAGE))?;
    if size >= HUGE_PAGE / 2 {
        let _ = memory.advise(Advice::HugePage);
    }
    let _ = memory.advise_range(Advice::PopulateWrite, 0, size);
    file.read_exact_at(&mut memory[..size], 0)?;
    Ok(Bytes::from_owner(memory).slice(..size))
}

/// A file server holds leases, and gives one up shortly after an `open` has failed on it.
fn open_past_lease(path: &Path) -> Result<(File, Stamp)> {
    for _ in 0..10 {
        match open_file(path) {
            Err(error) if error.kind() == ErrorKind::Os(libc::EAGAIN) => std::thread::sleep(Duration::from_millis(20)),
            opened => return opened,
        }
    }
    open_file(path).map_err(|error| error.about("another program holds a lease on the file"))
}

pub fn load(path: &Path) -> Result<Reading> {
    for _ in 0..3 {
        let (file, stamp) = open_past_lease(path)?;
        if let Sniff::Other(error) = sniff_file(&file, stamp)? {
            return Err(error);
        }
        let (disk, data) = (Disk::of(&file)?, read_whole(&file, stamp.size as usize));
        if Stamp::of(&file)? == stamp {
            let data = data?;
            let checksum = disk.needs_checksum(&stamp).then(|| crc32fast::hash(&data));
            return Ok(Reading { library: contain(|| format::open(data))?, stamp, disk, checksum });
        }
    }
    fail!(Stale, "another program is writing the file")
}
