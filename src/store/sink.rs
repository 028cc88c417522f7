//! Writing a new library file.

use crate::error::Result;
use crate::format::Sink;
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::os::fd::AsRawFd;

const BUFFER_SIZE: usize = 256 << 10;

/// Starts the disk on each buffer as it is written, so that the sync has little left to wait for.
struct Eager<'a> {
    file: &'a File,
    unstarted: usize,
}

impl Eager<'_> {
    fn count(&mut self, written: usize) {
        self.unstarted += written;
        if self.unstarted >= BUFFER_SIZE / 2 {
            self.unstarted = 0;
            // SAFETY: the descriptor is open. This is only a hint; the sync reports any failure.
            unsafe { libc::sync_file_range(self.file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
        }
    }
}

impl Write for Eager<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&written| self.count(written))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for Eager<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}

impl Sink for BufWriter<Eager<'_>> {}

pub fn write_to<T>(file: &File, write: impl FnOnce(&mut dyn Sink) -> Result<T>) -> Result<T> {
    let mut sink = BufWriter::with_capacity(BUFFER_SIZE, Eager { file, unstarted: 0 });
    let result = write(&mut sink)?;
    sink.flush()?;
    Ok(result)
}
