//! What a library derives from its modules: the header before them, and the three lists after.

use super::dialect::Dialect;
use super::module::EXTENSION;
use super::record::{self, Record};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::{Member, Symbol, SymbolKind, objects};
use bytes::Bytes;

pub const HEADER_SIZE: usize = 10;
const BLOCK: usize = 128;
/// The last offset that a location can name.
pub const MAX_OFFSET: usize = (1 << 16) * BLOCK - 1;

/// A block and a byte. Intel's librarians write byte 128 for the start of the next block.
pub fn read_location(fields: &mut Cursor) -> Option<usize> {
    Some(usize::from(fields.word()?) * BLOCK + usize::from(fields.word()?))
}

pub fn check_offset(offset: usize) -> Result<()> {
    if offset > MAX_OFFSET {
        fail!(Full, "the modules of an Intel or Keil library take less than 8 MiB");
    }
    Ok(())
}

fn location(offset: usize) -> Result<Vec<u8>> {
    check_offset(offset)?;
    Ok([offset / BLOCK, offset % BLOCK].into_iter().flat_map(|part| (part as u16).to_le_bytes()).collect())
}

/// One module's part of the dictionary: names, up to an empty one.
pub fn read_publics(data: &Bytes, fields: &mut Cursor) -> Vec<Symbol> {
    let names = std::iter::from_fn(|| fields.counted().filter(|name| !name.is_empty()));
    names.map(|name| Symbol::new(data.slice_ref(name), SymbolKind::Defined)).collect()
}

/// The names, locations and dictionary records from `offset` on, if all are whole.
pub fn read_lists(image: &[u8], offset: usize) -> Option<[Record<'_>; 3]> {
    let names = Record::at(image, offset)?;
    let locations = Record::at(image, names.end)?;
    Some([names, locations, Record::at(image, locations.end)?])
}

/// A member's bytes in the library, which has one closing record for all.
pub fn module_bytes(dialect: Dialect, member: &Member) -> &[u8] {
    member.stored.strip_suffix(dialect.closing()).unwrap_or(&member.stored)
}

pub fn module_name(file_name: &[u8]) -> &[u8] {
    objects::strip_suffix(file_name, EXTENSION).unwrap_or(file_name)
}

/// The header, and the lists.
pub fn build(dialect: Dialect, members: &[&Member]) -> Result<(Vec<u8>, Vec<u8>)> {
    let (mut names, mut locations, mut dictionary) = (Vec::new(), Vec::new(), Vec::new());
    let mut offset = HEADER_SIZE;
    for member in members {
        names.extend(record::counted(module_name(&member.name)));
        locations.extend(location(offset)?);
        dictionary.extend(&member.header);
        offset += module_bytes(dialect, member).len();
    }
    let [names_kind, locations_kind, dictionary_kind] = dialect.lists();
    let lists = [
        record::build(names_kind, &names, "the list of module names")?,
        record::build(locations_kind, &locations, "the list of module locations")?,
        record::build(dictionary_kind, &dictionary, "the dictionary of public symbols")?,
    ];
    // Since the locations fit their record, the count fits 16 bits.
    let header = [&(members.len() as u16).to_le_bytes()[..], &location(offset)?].concat();
    Ok((record::build(dialect.library_header(), &header, "the header")?, lists.concat()))
}
