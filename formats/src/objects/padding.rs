//! Sector padding, and the *tail* of an object file: the bytes after its module's end.

use crate::escape;
use std::sync::Arc;

/// CP/M files are whole sectors, and the last sector is filled with this byte.
const FILLER: u8 = 0x1A;
const SECTOR: usize = 128;

/// The bytes that round a file of this length up to whole CP/M sectors.
pub fn padding(length: usize) -> &'static [u8] {
    &[FILLER; SECTOR][..length.next_multiple_of(SECTOR) - length]
}

pub fn is_padding(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0 || byte == FILLER)
}

/// Whether a tail holds a second module, as when object files were joined.
///
/// That module would start within the sector where the first ends, or after any amount of padding.
pub fn holds_a_module(tail: &[u8], starts_module: impl Fn(&[u8]) -> bool) -> bool {
    const LARGEST_SECTOR: usize = 512;
    let after_padding = tail.iter().position(|&byte| !is_padding(&[byte]));
    let mut offsets = (0..tail.len().min(LARGEST_SECTOR)).chain(after_padding);
    offsets.any(|at| starts_module(&tail[at..]))
}

/// What to tell the user when a member is stored without its tail. Padding needs no warning.
pub fn tail_warning(name: &[u8], tail: &[u8]) -> Option<Arc<str>> {
    let (name, count) = (escape::text(name), tail.len());
    (!is_padding(tail)).then(|| format!("{name}: the {count} bytes after the module's end are left out").into())
}
