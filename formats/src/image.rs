//! Where a library's bytes come from and go to. The store supplies the files.

use crate::error::{Result, fail};
use bytes::Bytes;
use std::io::{Cursor, Seek, Write};
use std::ops::Range;
use std::sync::Arc;

/// A file that is read by offset. It gives the bytes that it had when it was opened, or fails.
pub trait Backing: std::any::Any + Send + Sync {
    fn size(&self) -> usize;

    fn read(&self, range: Range<usize>) -> Result<Vec<u8>>;
}

/// A library's file, for a format that need not have all of it in memory.
#[derive(Clone)]
pub enum Image {
    Memory(Bytes),
    File(Arc<dyn Backing>),
}

/// A run of bytes that stays in its file.
#[derive(Clone)]
pub struct Extent {
    pub file: Arc<dyn Backing>,
    pub range: Range<usize>,
}

impl Extent {
    pub fn write_to(&self, sink: &mut (impl Write + ?Sized)) -> Result<()> {
        const PIECE: usize = 1 << 20;
        for start in self.range.clone().step_by(PIECE) {
            sink.write_all(&self.file.read(start..self.range.end.min(start + PIECE))?)?;
        }
        Ok(())
    }
}

impl Image {
    pub fn size(&self) -> usize {
        match self {
            Image::Memory(bytes) => bytes.len(),
            Image::File(file) => file.size(),
        }
    }

    pub fn read(&self, range: Range<usize>) -> Result<Bytes> {
        if range.start > range.end || range.end > self.size() {
            fail!(Damaged at self.size(), "the file ends before {:#x}", range.end);
        }
        match self {
            Image::Memory(bytes) => Ok(bytes.slice(range)),
            Image::File(file) => file.read(range).map(Bytes::from),
        }
    }
}

/// Where a library is written to.
pub trait Sink: Write + Seek {
    /// Writes bytes of another file. Long runs are cheapest, since the kernel may copy them.
    fn copy(&mut self, extent: &Extent) -> Result<()> {
        extent.write_to(self)
    }
}

impl Sink for Cursor<Vec<u8>> {}
