//! What a library derives from its modules: the header before them, and the three lists after.

use super::dialect::Dialect;
use super::module;
use super::record::{self, Record};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::Header;
use crate::{Member, Symbol, SymbolKind};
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

/// The reverse of [`read_publics`], for a module with these symbols. Librarians differ in the order
/// of the names, so the order of `listed` is kept if it has the right names.
pub fn build_publics(symbols: &[Symbol], listed: &[Symbol]) -> Bytes {
    let [own, listed] = [symbols, listed]
        .map(|symbols| Vec::from_iter(symbols.iter().filter(|symbol| !symbol.is_need()).map(|symbol| &symbol.name)));
    let (mut own_sorted, mut listed_sorted) = (own.clone(), listed.clone());
    own_sorted.sort();
    listed_sorted.sort();
    let names = if own_sorted == listed_sorted { listed } else { own };
    names.into_iter().flat_map(|name| record::counted(name)).chain([0]).collect()
}

/// The names, locations and dictionary records from `offset` on, if all are whole.
pub fn read_lists(image: &[u8], offset: usize) -> Option<[Record<'_>; 3]> {
    let names = Record::at(image, offset)?;
    let locations = Record::at(image, names.end)?;
    Some([names, locations, Record::at(image, locations.end)?])
}

/// The header record, and the three lists. `modules` has the bytes of each member in the library.
pub fn build(dialect: Dialect, members: &[&Member], modules: &[&[u8]]) -> Result<(Vec<u8>, Vec<u8>)> {
    let (mut names, mut locations, mut dictionary) = (Vec::new(), Vec::new(), Vec::new());
    let mut offset = HEADER_SIZE;
    for (member, bytes) in members.iter().zip(modules) {
        names.extend(record::counted(module::stem(&member.name)));
        locations.extend(location(offset)?);
        dictionary.extend_from_slice(&Header::of(member).list);
        offset += bytes.len();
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
