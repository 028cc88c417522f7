//! The blocks of the hunk format. Each opens with its number. All fields are big-endian, and lengths count longs.

use crate::SymbolKind;
use crate::cursor::Cursor;

pub const UNIT: u32 = 999;
pub const NAME: u32 = 1000;
pub const CODE: u32 = 1001;
pub const EXT: u32 = 1007;
pub const END: u32 = 1010;
pub const LIB: u32 = 1018;
pub const INDEX: u32 = 1019;

/// In a section's number or size, these ask for chip or fast memory.
const MEMORY_BITS: u32 = 0xC000_0000;

/// The blocks that follow a unit's name, by their layout.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Block {
    Code,
    Data,
    Bss,
    /// A section's name, or debugging information.
    Remark,
    Relocations,
    ShortRelocations,
    GlobalSymbols,
    LocalSymbols,
    /// It closes a section, and not the unit.
    End,
}

impl Block {
    /// The block at the start of `data`, if its number is known.
    pub fn at(data: &[u8]) -> Option<Block> {
        Some(match Cursor(data).big_long()? & !MEMORY_BITS {
            CODE | 1257 => Block::Code,
            1002 => Block::Data,
            1003 => Block::Bss,
            NAME | 1009 => Block::Remark,
            1004..=1006 | 1015..=1017 | 1021 | 1022 | 1260 => Block::Relocations,
            1020 => Block::ShortRelocations,
            EXT => Block::GlobalSymbols,
            1008 => Block::LocalSymbols,
            END => Block::End,
            _ => return None,
        })
    }

    /// Passes over the block, and gives each global symbol to `found`. A public with an address comes as
    /// [`SymbolKind::Defined`]. `None` if the block is cut short.
    pub fn read<'a>(self, fields: &mut Cursor<'a>, mut found: impl FnMut(&'a [u8], SymbolKind)) -> Option<()> {
        let number = fields.big_long()?;
        match self {
            Block::Code | Block::Data | Block::Bss => {
                if number & MEMORY_BITS == MEMORY_BITS {
                    let _memory_attributes = fields.big_long()?;
                }
                let size = fields.big_long()? & !MEMORY_BITS;
                longs(fields, if self == Block::Bss { 0 } else { size })?;
            }
            Block::Remark => _ = counted_longs(fields)?,
            Block::Relocations => {
                while let count @ 1.. = fields.big_long()? {
                    let (_section, _offsets) = (fields.big_long()?, longs(fields, count)?);
                }
            }
            Block::ShortRelocations => {
                let available = fields.0.len();
                while let count @ 1.. = fields.big_word()? {
                    let (_section, _offsets) = (fields.big_word()?, fields.take(2 * usize::from(count))?);
                }
                fields.take((available - fields.0.len()) % 4)?;
            }
            Block::GlobalSymbols | Block::LocalSymbols => {
                while let head @ 1.. = fields.big_long()? {
                    let name = unpadded(longs(fields, head & 0x00FF_FFFF)?);
                    if let Some(kind) = read_symbol(fields, (head >> 24) as u8)? {
                        found(name, kind);
                    }
                }
            }
            Block::End => {}
        }
        Some(())
    }
}

/// Passes over what follows a symbol's name, and gives its kind unless it is local.
fn read_symbol(fields: &mut Cursor, number: u8) -> Option<Option<SymbolKind>> {
    let kind = match number {
        0 => None,
        1 => Some(SymbolKind::Defined),
        2..128 => Some(SymbolKind::Absolute),
        130 | 137 | 208..=210 => Some(SymbolKind::Common),
        _ => Some(SymbolKind::Needs),
    };
    if kind != Some(SymbolKind::Needs) {
        let _value_or_size = fields.big_long()?;
    }
    if number >= 128 {
        let _references = counted_longs(fields)?;
    }
    Some(kind)
}

fn longs<'a>(fields: &mut Cursor<'a>, count: u32) -> Option<&'a [u8]> {
    fields.take((count as usize).checked_mul(4)?)
}

pub fn counted_longs<'a>(fields: &mut Cursor<'a>) -> Option<&'a [u8]> {
    let count = fields.big_long()?;
    longs(fields, count)
}

/// A name without the zeros that fill its last long.
pub fn unpadded(name: &[u8]) -> &[u8] {
    &name[..memchr::memchr(0, name).unwrap_or(name.len())]
}

/// Writes a name with its count of longs, whose top byte is `kind`.
pub fn push_name(out: &mut Vec<u8>, kind: u8, name: &[u8]) {
    let count = name.len().div_ceil(4);
    out.extend((u32::from(kind) << 24 | count as u32).to_be_bytes());
    out.extend(name);
    out.extend(&[0; 3][..4 * count - name.len()]);
}
