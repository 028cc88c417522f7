//! The index of an `.IRL`: a sector that says where the modules start, and an entry for each entry symbol.

use super::item;
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::{Member, objects};

pub const SECTOR: usize = 128;
const SECTORS_PER_EXTENT: usize = 128;
/// A position has one byte for its extent.
pub const REACH: usize = 256 * SECTORS_PER_EXTENT * SECTOR;
const END_OF_NAME: u8 = 0xFE;

pub struct IndexedSymbol<'a> {
    /// Where its module starts, counted from the first module.
    pub offset: usize,
    /// Empty in the entry that closes the index.
    pub name: &'a [u8],
}

impl<'a> IndexedSymbol<'a> {
    fn read(fields: &mut Cursor<'a>) -> Option<Self> {
        let offset = read_sector(fields)? + usize::from(fields.byte()?);
        let length = fields.0.iter().take(item::LONGEST_NAME + 1).position(|&byte| byte == END_OF_NAME)?;
        let name = &fields.take(length + 1)?[..length];
        item::is_printable(name).then_some(IndexedSymbol { offset, name })
    }
}

/// An extent and a sector, as an offset.
fn read_sector(fields: &mut Cursor) -> Option<usize> {
    Some((usize::from(fields.byte()?) * SECTORS_PER_EXTENT + usize::from(fields.byte()?)) * SECTOR)
}

/// Where the modules start, if the file opens with an index.
pub fn modules_start(image: &[u8]) -> Option<usize> {
    let mut fields = Cursor(image);
    let start = read_sector(&mut fields).filter(|&start| start >= 2 * SECTOR)?;
    (fields.take(SECTOR - 2)? == [0; SECTOR - 2] && IndexedSymbol::read(&mut fields).is_some()).then_some(start)
}

pub fn has_header(start: &[u8]) -> bool {
    modules_start(start).is_some()
}

/// The symbols of an index and where they end, or where it goes wrong. `index` is all that precedes the modules.
pub fn read(index: &[u8]) -> Result<(Vec<IndexedSymbol<'_>>, usize), usize> {
    let (mut fields, mut symbols) = (Cursor::at(index, SECTOR), Vec::new());
    loop {
        let at = index.len() - fields.0.len();
        let symbol = IndexedSymbol::read(&mut fields).ok_or(at)?;
        // Librarians disagree on the position in the closing entry, and linkers ignore it.
        if symbol.name.is_empty() {
            return Ok((symbols, index.len() - fields.0.len()));
        }
        symbols.push(symbol);
    }
}

/// An offset as extent, sector and byte.
fn position(offset: usize) -> Result<[u8; 3]> {
    if offset >= REACH {
        fail!(Full, "the library would outgrow the {} MiB that the index of an .IRL can reach", REACH >> 20);
    }
    let sector = offset / SECTOR;
    Ok([sector / SECTORS_PER_EXTENT, sector % SECTORS_PER_EXTENT, offset % SECTOR].map(|part| part as u8))
}

/// All that precedes the modules.
pub fn build(members: &[&Member], module_length: impl Fn(&Member) -> usize) -> Result<Vec<u8>> {
    let (mut index, mut offset) = (vec![0; SECTOR], 0);
    for member in members {
        for symbol in member.known_index_entries() {
            index.extend([&position(offset)?[..], &symbol.name, &[END_OF_NAME]].concat());
        }
        offset += module_length(member);
    }
    index.extend(position((offset + 1).next_multiple_of(SECTOR))?);
    index.push(END_OF_NAME);
    index.extend(objects::padding(index.len()));
    let start = position(index.len())?;
    index[..2].copy_from_slice(&start[..2]);
    Ok(index)
}
