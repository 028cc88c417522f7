//! One entry of the directory, and what a member keeps of it.

use super::object::{COMMON, DEFINED, EXTERNAL};
use crate::cursor::Cursor;
use crate::{Member, Symbol, SymbolKind};
use bytes::Bytes;

/// The sizes and the time, before the name.
pub const FIXED_PART: usize = 12;

/// An entry up to its list of symbols.
pub struct Entry<'a> {
    pub list_size: usize,
    pub symbols: usize,
    pub object_size: usize,
    pub seconds: u32,
    pub name: &'a [u8],
}

impl<'a> Entry<'a> {
    pub fn read(fields: &mut Cursor<'a>) -> Option<Self> {
        let (list_size, symbols) = (fields.word()?.into(), fields.word()?.into());
        let (object_size, seconds) = (fields.long()? as usize, fields.long()?);
        Some(Entry { list_size, symbols, object_size, seconds, name: fields.c_string()? })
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

/// What a member's `header` holds.
pub struct Header {
    /// Whether it neither was in the file as read, nor replaces a member that was. Not stored.
    pub is_new: bool,
    pub seconds: u32,
    pub list: Bytes,
}

impl Header {
    pub fn of(member: &Member) -> Header {
        let mut fields = Cursor(&member.header);
        let (is_new, seconds) = (fields.byte() == Some(1), fields.long().unwrap_or_default());
        Header { is_new, seconds, list: member.header.slice_ref(fields.0) }
    }

    pub fn to_bytes(&self) -> Bytes {
        [&[self.is_new.into()], &self.seconds.to_le_bytes()[..], &self.list].concat().into()
    }
}

/// How much of the directory a member takes.
pub fn size(member: &Member) -> usize {
    FIXED_PART + member.name.len() + 1 + Header::of(member).list.len()
}

/// A member's whole entry, in a directory that is known to be under 64 KiB.
pub fn build(member: &Member) -> Vec<u8> {
    let Header { seconds, list, .. } = Header::of(member);
    let counts = [list.len(), read_list(&list).len()].map(|count| (count as u16).to_le_bytes());
    let longs = [member.stored.len() as u32, seconds].map(u32::to_le_bytes);
    [counts.as_flattened(), longs.as_flattened(), &member.name, &[0], &list].concat()
}
