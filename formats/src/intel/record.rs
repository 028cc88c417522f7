//! Records: a type, a 16-bit length, a body, and a checksum that brings the sum of all to zero.

use crate::cursor::Cursor;
use crate::error::{Result, fail};

/// The type, the length and the checksum.
const OVERHEAD: usize = 4;
const MAX_BODY: usize = 0xFFFE;

/// One record, and where it lies in the data that it was read from.
#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub kind: u8,
    pub body: &'a [u8],
    pub start: usize,
    pub end: usize,
    bytes: &'a [u8],
}

impl<'a> Record<'a> {
    /// `None` if there is no whole record at `start`.
    pub fn at(data: &'a [u8], start: usize) -> Option<Self> {
        let mut cursor = Cursor::at(data, start);
        let (kind, length) = (cursor.byte()?, cursor.word()?);
        let (_checksum, body) = cursor.take(length.into())?.split_last()?;
        let end = start + OVERHEAD + body.len();
        Some(Record { kind, body, start, end, bytes: &data[start..end] })
    }

    pub fn has_right_checksum(&self) -> bool {
        sum(self.bytes) == 0
    }
}

/// The whole records from the start of `data` on.
pub fn records(data: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::successors(Record::at(data, 0), move |last| Record::at(data, last.end))
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// A whole record. `what` names the body in the error, if the body does not fit.
pub fn build(kind: u8, body: &[u8], what: &str) -> Result<Vec<u8>> {
    if body.len() > MAX_BODY {
        fail!(Full, "{what} would outgrow the 64 KiB of one record");
    }
    let mut record = [&[kind], &(body.len() as u16 + 1).to_le_bytes()[..], body].concat();
    record.push(sum(&record).wrapping_neg());
    Ok(record)
}

/// A name of at most 255 bytes, after its length.
pub fn counted(name: &[u8]) -> Vec<u8> {
    [&[name.len() as u8], name].concat()
}
