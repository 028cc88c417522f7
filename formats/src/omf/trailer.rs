//! The bytes after the dictionary.

use super::Omf;
use super::record::EXTENDED_DICTIONARY;

/// What follows the dictionary.
pub fn trailer(omf: &Omf) -> &[u8] {
    let end = omf.layout.dictionary_offset + omf.dictionary.0.len();
    omf.layout.image.get(end..).filter(|_| omf.dictionary.blocks() > 0).unwrap_or_default()
}

/// How many bytes at the end of the file belong to no dictionary.
pub fn stray_bytes(omf: &Omf) -> usize {
    match trailer(omf) {
        [0xAD, 0x2B, ..] => 0,
        [EXTENDED_DICTIONARY, low, high, rest @ ..] => {
            rest.len().saturating_sub(u16::from_le_bytes([*low, *high]).into())
        }
        other => other.len(),
    }
}
