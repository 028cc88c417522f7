//! Reading the headers of a file without its members, in few calls.

use crate::Image;
use crate::error::Result;
use bytes::Bytes;
use std::ops::Range;

/// A header, and as a rule a BSD name or the symbol of an import.
const NARROW: usize = 192;
const WIDE: usize = 64 << 10;
/// Passing over fewer bytes than this is not worth a call.
const TINY_GAP: usize = 512;

/// The part of the file that was read last. It widens while members are tiny, as imports are.
pub struct Window<'a> {
    image: &'a Image,
    start: usize,
    bytes: Bytes,
    width: usize,
    /// Where the last request ended.
    position: usize,
}

impl<'a> Window<'a> {
    pub fn new(image: &'a Image) -> Self {
        Window { image, start: 0, bytes: Bytes::new(), width: NARROW, position: 0 }
    }

    /// As much of `range` as the file has.
    pub fn get(&mut self, range: Range<usize>) -> Result<&[u8]> {
        let size = self.image.size();
        let (start, end) = (range.start.min(size), range.end.min(size));
        if start > self.position + TINY_GAP {
            self.width = NARROW;
        }
        self.position = end;
        if start < self.start || end > self.start + self.bytes.len() {
            self.bytes = self.image.read(start..end.max(start + self.width).min(size))?;
            self.start = start;
            self.width = WIDE.min(self.width * 2);
        }
        Ok(&self.bytes[start - self.start..end - self.start])
    }
}
