//! The Palm character set: Windows-1252, with the card suits at `8D` to `90`.

use encoding_rs::WINDOWS_1252;
use std::sync::LazyLock;

static CHARACTERS: LazyLock<Vec<char>> = LazyLock::new(|| {
    let bytes: Vec<u8> = (0..=255).collect();
    let mut characters: Vec<char> = WINDOWS_1252.decode_without_bom_handling(&bytes).0.chars().collect();
    characters[0x8D..=0x90].copy_from_slice(&['♦', '♣', '♥', '♠']);
    characters
});

pub fn to_char(byte: u8) -> char {
    CHARACTERS[usize::from(byte)]
}

pub fn to_byte(character: char) -> Option<u8> {
    match u8::try_from(character) {
        Ok(byte @ (..0x80 | 0xA0..)) => Some(byte),
        _ => (0x80..0xA0).find(|&byte| to_char(byte) == character),
    }
}

pub fn to_text(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| if byte.is_ascii() { byte.into() } else { to_char(byte) }).collect()
}
