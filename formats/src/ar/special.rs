//! What the members that belong to the archive itself have in common: its indexes and its name table.

use super::header::{Details, HEADER_SIZE, RawHeader, field};
use bytes::Bytes;
use std::io::{self, Write};

#[derive(Clone)]
pub struct Special {
    pub header: RawHeader,
    /// The name and its padding, where they follow the header.
    pub inline_name: Bytes,
    pub body: Bytes,
    /// What follows a body of odd length.
    pub pad: u8,
}

impl Special {
    pub fn new(name: &[u8], details: &Details) -> Self {
        let header = RawHeader::new(&field(name), details, 0);
        Special { header, inline_name: Bytes::new(), body: Bytes::new(), pad: b'\n' }
    }

    /// Whether the size in the header includes the byte that makes the length even. `slack` is how much of the body
    /// as read is padding. If the body needed none, it does not show this, and the archiver's habit decides.
    pub fn counts_padding(&self, slack: usize, usually_pads_outside: bool) -> bool {
        self.body.len().is_multiple_of(2) && (slack > 0 || !usually_pads_outside)
    }

    /// How much of the file it takes with a body of this length.
    pub fn room(&self, length: usize) -> usize {
        HEADER_SIZE + (self.inline_name.len() + length).next_multiple_of(2)
    }

    /// Writes what comes before and after the `length` bytes that `body` writes.
    pub fn write<W: Write>(
        &self,
        out: &mut W,
        length: usize,
        body: impl FnOnce(&mut W) -> io::Result<()>,
    ) -> io::Result<()> {
        let size = self.inline_name.len() + length;
        out.write_all(&self.header.with_size(size).0)?;
        out.write_all(&self.inline_name)?;
        body(out)?;
        out.write_all(&[self.pad][..size % 2])
    }
}
