//! An object file: records of a 16-bit length, a type and a body.

use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::{self, Object};
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

const SYMBOLS: u8 = 4;
const END: u8 = 6;
const IDENTITY: u8 = 7;
/// How the identity record says that longs and words are little-endian.
const BYTE_ORDER: [u8; 6] = [0, 1, 2, 3, 0, 1];

/// The kinds of symbol that a library's directory lists.
pub const DEFINED: u8 = 0;
pub const COMMON: u8 = 2;
pub const EXTERNAL: u8 = 6;

/// Whether the first record is an identity record.
pub fn has_identity(data: &[u8]) -> bool {
    data.get(2) == Some(&IDENTITY)
}

/// The processor that an object is for.
pub fn machine(data: &[u8]) -> Option<&[u8]> {
    Cursor(data.get(2..)?.strip_prefix(&[IDENTITY])?.strip_prefix(&BYTE_ORDER)?).c_string()
}

pub fn check_start(start: &[u8]) -> Result<()> {
    match start {
        [_, _, IDENTITY, order @ ..] if order.iter().zip(&BYTE_ORDER).any(|(found, known)| found != known) => {
            fail!(Invalid at 0, "not a HI-TECH C object for a little-endian processor")
        }
        [_, _, kind, ..] if *kind != IDENTITY => {
            fail!(Invalid at 0, "not a HI-TECH C object: it does not start with an identity record")
        }
        _ => Ok(()),
    }
}

/// Reads the object at the start of `data`.
pub fn read(data: &Bytes) -> Result<Object> {
    check_start(data)?;
    let (mut records, mut symbols, mut start) = (Cursor(data), Vec::new(), 0);
    while let Some((kind, body)) = read_record(&mut records) {
        let end = data.len() - records.0.len();
        if kind == END {
            return Ok(Object { name: Bytes::new(), module: data.slice(..end), symbols });
        }
        if kind == SYMBOLS && read_symbols(data, Cursor(body), &mut symbols).is_none() {
            fail!(Invalid at start, "not a valid HI-TECH C object: the symbol record at {start:#x} is malformed");
        }
        start = end;
    }
    fail!(Invalid at data.len(), "not a whole HI-TECH C object: it ends after {} bytes without its end record", data.len())
}

fn read_record<'a>(records: &mut Cursor<'a>) -> Option<(u8, &'a [u8])> {
    let (length, kind) = (records.word()?, records.byte()?);
    Some((kind, records.take(length.into())?))
}

fn read_symbols(data: &Bytes, mut fields: Cursor, symbols: &mut Vec<Symbol>) -> Option<()> {
    const GLOBAL: u16 = 0x10;
    while fields.more() {
        let (_value, flags, section, name) = (fields.long()?, fields.word()?, fields.c_string()?, fields.c_string()?);
        let kind = match flags as u8 & 0x0F {
            COMMON => SymbolKind::Common,
            EXTERNAL => SymbolKind::Needs,
            DEFINED if flags & GLOBAL != 0 && section.is_empty() => SymbolKind::Absolute,
            DEFINED if flags & GLOBAL != 0 => objects::kind_by_name(section).unwrap_or(SymbolKind::Defined),
            _ => continue,
        };
        if !name.is_empty() {
            symbols.push(Symbol::new(data.slice_ref(name), kind));
        }
    }
    Some(())
}
