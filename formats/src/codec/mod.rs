//! The CP/M compressors: Squeeze, Crunch and CrLZH. Decoding only.
//!
//! No header states the expanded size, so only [`expand`] can tell it. [`describe`] reads the
//! original name and date without decoding anything.

mod bits;
mod crlzh;
mod crunch;
mod header;
mod rle;
mod squeeze;
#[cfg(test)]
mod tests;
mod text;

use crate::error::{Error, ErrorKind, Result, fail};
pub(crate) use bits::Bits;
pub use header::describe;
use header::{Header, Method};
pub use text::as_text;

/// The most that one member may expand to.
pub const MAX_EXPANDED: usize = 64 << 20;

/// Whether the magic bytes are those of a compressed file.
pub fn is_compressed(data: &[u8]) -> bool {
    matches!(data, [0x76, 0xFD..=0xFF, ..] | [0xFA, 0xFF, ..])
}

/// Expands a squeezed, crunched or CrLZH-compressed CP/M file, and verifies its checksum.
///
/// Fails with [`ErrorKind::Damaged`] rather than return wrong bytes, and with
/// [`ErrorKind::TooLarge`] beyond 64 MiB.
pub fn expand(data: &[u8]) -> Result<Vec<u8>> {
    let Header { method, checksum, checked, body, .. } = Header::parse(data)?;
    let (output, used) = match method {
        Method::Squeeze => (rle::expand(&squeeze::decode(body)?)?, 0),
        Method::Crunch1 => crunch::decode_version_1(body)?,
        Method::Crunch2 => crunch::decode_version_2(body)?,
        Method::Lzh1 => crlzh::decode(body, 6)?,
        Method::Lzh2 => crlzh::decode(body, 5)?,
    };
    if !checked {
        return Ok(output);
    }
    let trailing = body.get(used..).and_then(|rest| rest.first_chunk());
    let stored = checksum.or(trailing.copied().map(u16::from_le_bytes)).ok_or_else(cut_short)?;
    let sum = output.iter().fold(0u16, |sum, &byte| sum.wrapping_add(byte.into()));
    // One CrLZH 2 writer counted the first byte twice; its files are otherwise sound.
    let first = output.first().map_or(0, |&byte| u16::from(byte));
    if stored != sum && !(method == Method::Lzh2 && stored == sum.wrapping_add(first)) {
        fail!(Damaged, "the checksum is {sum:04X}, not the stored {stored:04X}");
    }
    Ok(output)
}

fn cut_short() -> Error {
    ErrorKind::Damaged.because("the compressed data ends early")
}

fn too_large() -> Error {
    ErrorKind::TooLarge.because(format!("it expands beyond the limit of {} MiB", MAX_EXPANDED >> 20))
}
