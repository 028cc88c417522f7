//! Reading a library. The file is copied and never mapped, since another program may truncate it.

use super::backing::{BackingFile, LARGE};
use super::disk::FsKind;
use super::file::open_file;
use super::stamp::Stamp;
use crate::error::{ErrorKind, Result, catch_panic, fail};
use crate::format::{self, Archive, Image, MAX_LIBRARY, SNIFF_LENGTH, Sniff};
use bytes::Bytes;
use memmap2::{Advice, MmapMut};
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

const HUGE_PAGE: usize = 2 << 20;
const SMALL_FILE: usize = 128 << 10;

/// The size in bytes above which a library's members stay in its file until they are read.
/// Only some formats can be read lazily, and the others are always read whole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LazyAbove(u64);

impl LazyAbove {
    pub const NEVER: Self = LazyAbove(u64::MAX);
    /// For a library that is mounted by itself.
    pub const LARGE: Self = LazyAbove(LARGE);
    /// For the many libraries of a folder. One that is not [`LARGE`] is read whole at its first edit.
    pub const SMALL: Self = LazyAbove(32 << 10);
}

impl Default for LazyAbove {
    fn default() -> Self {
        LazyAbove::NEVER
    }
}

/// A library that has just been parsed, with what tells later whether its file has changed.
pub struct Loaded {
    pub library: Archive,
    pub image: Image,
    pub(super) metadata: Metadata,
    pub(super) stamp: Stamp,
    pub(super) disk: FsKind,
    /// The file's CRC-32, on disks where a change may leave the stamp as it was.
    pub(super) checksum: Option<u32>,
    /// The file, if members have been left in it.
    pub(super) backing: Option<Arc<BackingFile>>,
}

/// Guesses a file's format from its first bytes.
pub fn sniff(path: &Path) -> Result<Sniff> {
    let (file, stamp) = open_file(path)?;
    sniff_start(&start_of(&file)?, stamp)
}

fn start_of(file: &File) -> io::Result<Vec<u8>> {
    let mut start = Vec::with_capacity(SNIFF_LENGTH);
    file.take(SNIFF_LENGTH as u64).read_to_end(&mut start).map(|_| start)
}

fn sniff_start(start: &[u8], stamp: Stamp) -> Result<Sniff> {
    let sniff = format::sniff(start);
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
    // A huge page is resident as a whole, so the file gets only those that it fills, whatever the system's default.
    let filled = size - size % HUGE_PAGE;
    let _ = memory.advise(Advice::NoHugePage);
    let _ = memory.advise_range(Advice::HugePage, 0, filled);
    let _ = memory.advise_range(Advice::PopulateWrite, 0, size);
    file.read_exact_at(&mut memory[..size], 0)?;
    Ok(Bytes::from_owner(memory).slice(..size))
}

/// Only a stamp that shows every change makes it safe to read a file piece by piece.
fn may_stay_in_file(file: &File, stamp: Stamp, disk: FsKind, lazy_above: LazyAbove) -> bool {
    const CLOCK_TICK: Duration = Duration::from_millis(10);
    if stamp.size <= lazy_above.0 || disk.needs_checksum(&stamp) {
        return false;
    }
    if !stamp.is_older_than(CLOCK_TICK) {
        std::thread::sleep(CLOCK_TICK);
    }
    !disk.has_writer(file)
}

/// Parses the library at a real path. Fails with `Stale` if the file changes meanwhile.
pub fn load(path: &Path, lazy_above: LazyAbove) -> Result<Loaded> {
    let (file, stamp) = open_file(path).map_err(|error| match error.kind() {
        ErrorKind::Os(libc::EAGAIN) => error.context("another program holds a lease on the file"),
        _ => error,
    })?;
    let (start, disk, metadata) = (start_of(&file)?, FsKind::of(&file)?, file.metadata()?);
    if let Sniff::Other(error) = sniff_start(&start, stamp)? {
        return Err(error);
    }
    if let Some(open) = format::opener_by_offset(&start)
        && may_stay_in_file(&file, stamp, disk, lazy_above)
    {
        let backing = Arc::new(BackingFile::new(file, stamp));
        let image = Image::File(backing.clone());
        let library = catch_panic(|| open(image.clone()))?;
        return backing.check().map(|()| Loaded {
            library,
            image,
            metadata,
            stamp,
            disk,
            checksum: None,
            backing: Some(backing),
        });
    }
    let needs_checksum = disk.needs_checksum(&stamp);
    let data = read_whole(&file, stamp.size as usize);
    if Stamp::of(&file)? != stamp {
        fail!(Stale, "another program is writing the file");
    }
    let data = data?;
    let checksum = needs_checksum.then(|| crc32fast::hash(&data));
    let image = Image::Memory(data.clone());
    Ok(Loaded { library: catch_panic(|| format::open(data))?, image, metadata, stamp, disk, checksum, backing: None })
}
