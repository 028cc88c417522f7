//! Writing a new library file.

use super::backing::BackingFile;
use crate::error::Result;
use crate::format::{Extent, Image, Sink};
use std::any::Any;
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;
use std::os::fd::AsRawFd;

const BUFFER_SIZE: usize = 256 << 10;

/// Starts the write-back of each buffer at once, so that the sync has little left to wait for.
struct EagerWriter<'a> {
    file: &'a File,
    unflushed: usize,
}

impl EagerWriter<'_> {
    fn count(&mut self, written: usize) {
        self.unflushed += written;
        if self.unflushed >= BUFFER_SIZE / 2 {
            self.unflushed = 0;
            // SAFETY: the descriptor is open. This is only a hint; the sync reports any failure.
            unsafe { libc::sync_file_range(self.file.as_raw_fd(), 0, 0, libc::SYNC_FILE_RANGE_WRITE) };
        }
    }
}

impl Write for EagerWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&written| self.count(written))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for EagerWriter<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.file.seek(position)
    }
}

impl EagerWriter<'_> {
    /// Has the kernel copy as much as it will, and returns where it stopped.
    fn copy_from(&mut self, source: &File, range: Range<usize>) -> usize {
        const PIECE: usize = 4 << 20;
        let mut offset = range.start as u64;
        while let rest @ 1.. = range.end - offset as usize
            && let Ok(count @ 1..) =
                rustix::fs::copy_file_range(source, Some(&mut offset), self.file, None, rest.min(PIECE))
        {
            self.count(count);
        }
        offset as usize
    }
}

/// The new library's file, as a format writes to it.
struct FileSink<'a>(BufWriter<EagerWriter<'a>>);

impl Write for FileSink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.write_all(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Seek for FileSink<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

impl Sink for FileSink<'_> {
    fn copy(&mut self, extent: &Extent) -> Result<()> {
        let mut rest = extent.clone();
        if let Some(source) = (&*extent.file as &dyn Any).downcast_ref::<BackingFile>()
            && extent.range.len() >= BUFFER_SIZE
        {
            self.flush()?;
            let copied = source.with_file(|file| Ok(self.0.get_mut().copy_from(file, extent.range.clone())));
            rest.range.start = copied.unwrap_or(Ok(extent.range.start))?;
        }
        // This also meets, and reports, any error that stopped the kernel.
        rest.write_to(self)
    }
}

/// Lets `write` fill a new file through a buffer. The caller syncs the file.
pub fn write_to<T>(file: &File, write: impl FnOnce(&mut dyn Sink) -> Result<T>) -> Result<T> {
    let mut sink = FileSink(BufWriter::with_capacity(BUFFER_SIZE, EagerWriter { file, unflushed: 0 }));
    let result = write(&mut sink)?;
    sink.flush()?;
    Ok(result)
}

/// Writes the whole of a file that was loaded.
pub fn write_image(image: &Image, sink: &mut dyn Sink) -> Result<()> {
    match image {
        Image::Memory(bytes) => Ok(sink.write_all(bytes)?),
        Image::File(file) => sink.copy(&Extent { file: file.clone(), range: 0..file.size() }),
    }
}
