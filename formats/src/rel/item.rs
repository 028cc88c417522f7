//! The bit stream of a module: bytes of code, addresses, and *link items*, which have a number.

use crate::codec::Bits;
use std::ops::Range;

/// A name for which a search of the library takes the module.
pub const ENTRY_SYMBOL: u8 = 0;
pub const MODULE_NAME: u8 = 2;
/// Its name field may hold any bytes.
pub const EXTENSION: u8 = 4;
pub const COMMON_SIZE: u8 = 5;
pub const EXTERNAL: u8 = 6;
pub const PUBLIC: u8 = 7;
pub const DATA_SIZE: u8 = 10;
pub const PROGRAM_SIZE: u8 = 13;
pub const END_MODULE: u8 = 14;
pub const END_FILE: u8 = 15;

/// The item [`END_FILE`], filled up to a byte.
pub const END_MARK: u8 = 0x9E;
/// A name's length has three bits, and zero stands for this.
pub const LONGEST_NAME: usize = 8;

pub fn is_end_mark(data: &[u8]) -> bool {
    data.first().is_some_and(|byte| byte & !1 == END_MARK)
}

pub struct LinkItem {
    pub number: u8,
    /// The segment of its value: absolute, program, data or common.
    pub segment: usize,
    /// The bits that hold the name's length and characters.
    pub name_bits: Range<usize>,
    characters: [u8; LONGEST_NAME],
}

impl LinkItem {
    /// Reads the next item. Gives `None` for a byte of code or an address.
    pub fn read(bits: &mut Bits) -> Option<LinkItem> {
        if bits.take(1) == 0 {
            bits.skip(8);
            return None;
        }
        if bits.take(2) != 0 {
            bits.skip(16);
            return None;
        }
        let number = bits.take(4) as u8;
        let segment = if (COMMON_SIZE..=END_MODULE).contains(&number) { bits.take(18) >> 16 } else { 0 };
        let (name_start, mut characters) = (bits.position(), [0; LONGEST_NAME]);
        if number <= PUBLIC {
            let length = Some(bits.take(3)).filter(|&length| length > 0).unwrap_or(LONGEST_NAME);
            characters[..length].fill_with(|| bits.take(8) as u8);
        }
        Some(LinkItem { number, segment, name_bits: name_start..bits.position(), characters })
    }

    /// Empty if the item has none.
    pub fn name(&self) -> &[u8] {
        &self.characters[..self.name_bits.len() / 8]
    }

    /// The symbol that the item needs: an external, which may be part of an expression.
    pub fn need(&self) -> Option<&[u8]> {
        match self.number {
            EXTERNAL => Some(self.name()),
            EXTENSION => self.name().strip_prefix(b"B"),
            _ => None,
        }
    }

    pub fn is_sound(&self) -> bool {
        self.number == EXTENSION || is_printable(self.name())
    }
}

pub fn is_printable(name: &[u8]) -> bool {
    name.iter().all(|byte| matches!(byte, b' '..=b'~'))
}
