//! The directory: for each member, an entry and then a list of its symbols.

use super::object::{COMMON, DEFINED, EXTERNAL};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::Header;
use crate::{Member, Symbol, SymbolKind};
use bytes::Bytes;

/// The bytes of an entry before its name: the sizes and the time.
pub const FIXED_PART: usize = 12;

/// A member's entry, without the list of symbols that follows it.
pub struct DirectoryEntry<'a> {
    pub list_size: usize,
    pub symbol_count: usize,
    pub object_size: usize,
    pub stamp: u32,
    pub name: &'a [u8],
}

impl<'a> DirectoryEntry<'a> {
    pub fn read(fields: &mut Cursor<'a>) -> Option<Self> {
        let (list_size, symbol_count) = (fields.word()?.into(), fields.word()?.into());
        let (object_size, stamp) = (fields.long()? as usize, fields.long()?);
        Some(DirectoryEntry { list_size, symbol_count, object_size, stamp, name: fields.c_string()? })
    }
}

/// A symbol of a list: its name and its kind. `None` if it is cut short or is no symbol.
pub fn read_symbol<'a>(fields: &mut Cursor<'a>) -> Option<(&'a [u8], SymbolKind)> {
    let kind = match fields.byte()? {
        DEFINED => SymbolKind::Defined,
        COMMON => SymbolKind::Common,
        EXTERNAL => SymbolKind::Needs,
        _ => return None,
    };
    fields.c_string().filter(|name| !name.is_empty()).map(|name| (name, kind))
}

/// The symbols of a list, as far as they can be read.
pub fn read_list(list: &Bytes) -> Vec<Symbol> {
    let mut fields = Cursor(list);
    std::iter::from_fn(|| read_symbol(&mut fields))
        .map(|(name, kind)| Symbol::new(list.slice_ref(name), kind))
        .collect()
}

pub fn build_list(symbols: &[Symbol]) -> Bytes {
    let mut list = Vec::new();
    for symbol in symbols {
        list.push(match symbol.kind {
            SymbolKind::Common => COMMON,
            SymbolKind::Needs => EXTERNAL,
            _ => DEFINED,
        });
        list.extend(&symbol.name);
        list.push(0);
    }
    list.into()
}

/// The library's header and its directory.
pub fn build(members: &[&Member]) -> Result<Vec<u8>> {
    let mut directory = Vec::new();
    for member in members {
        let Header { stamp, list } = Header::of(member);
        directory.extend([list.len(), read_list(&list).len()].map(|count| (count as u16).to_le_bytes()).as_flattened());
        directory.extend([member.stored.len() as u32, stamp].map(u32::to_le_bytes).as_flattened());
        directory.extend([&member.name[..], &[0], &list].concat());
    }
    // If the directory's size fits 16 bits, so does every count of its parts.
    let Ok(size) = u16::try_from(directory.len()) else {
        fail!(Full, "the names and symbols would outgrow the 64 KiB of a HI-TECH C library's directory");
    };
    Ok([[size, members.len() as u16].map(u16::to_le_bytes).as_flattened(), &directory].concat())
}
