//! RLE90, the run-length stage under Squeeze and Crunch.

use super::{MAX_EXPANDED, cut_short, too_large};
use crate::error::{Result, fail};

const MARKER: u8 = 0x90;

/// Packed data spends at most two bytes on each byte of output.
pub const MAX_PACKED: usize = 2 * MAX_EXPANDED;

pub fn expand(mut packed: &[u8]) -> Result<Vec<u8>> {
    let mut output = Vec::with_capacity((packed.len() + packed.len() / 4).min(MAX_EXPANDED));
    let mut last = None;
    loop {
        let plain = memchr::memchr(MARKER, packed).unwrap_or(packed.len());
        if output.len() + plain > MAX_EXPANDED {
            return Err(too_large());
        }
        output.extend_from_slice(&packed[..plain]);
        last = packed[..plain].last().copied().or(last);
        match (&packed[plain..], last) {
            ([], _) => return Ok(output),
            ([_], _) => return Err(cut_short()),
            ([_, 0, ..], _) => output.push(MARKER),
            ([_, count, ..], Some(byte)) => output.resize(output.len() + usize::from(count - 1), byte),
            (_, None) => fail!(Damaged, "a run comes before any byte to repeat"),
        }
        packed = &packed[plain + 2..];
    }
}
