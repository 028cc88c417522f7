//! The bytes after the dictionary.

use super::Omf;
use super::extent::starts_module;
use super::record::EXTENDED_DICTIONARY;

/// What follows the dictionary.
pub fn trailer(omf: &Omf) -> &[u8] {
    let end = omf.layout.dictionary_offset + omf.dictionary.0.len();
    omf.layout.image.get(end..).filter(|_| omf.dictionary.blocks() > 0).unwrap_or_default()
}

/// The bytes at the end of the file that belong to no dictionary.
pub fn stray_bytes(omf: &Omf) -> &[u8] {
    match trailer(omf) {
        // The length of Borland's extended dictionary is not known, but it holds no module.
        borland @ [0xAD, 0x2B, ..] => {
            (0..borland.len()).map(|at| &borland[at..]).find(|rest| starts_module(rest)).unwrap_or_default()
        }
        [EXTENDED_DICTIONARY, low, high, rest @ ..] => {
            rest.get(u16::from_le_bytes([*low, *high]).into()..).unwrap_or_default()
        }
        other => other,
    }
}
