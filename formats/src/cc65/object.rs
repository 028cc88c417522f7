//! An object file: a header with the offset and the size of eleven tables, and then the tables.

use super::fields::{self, list, number};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::{self, Object};
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

pub const SIGNATURE: &[u8] = b"Uzna";
pub const VERSION: u16 = 17;
/// Where the tables' places follow the signature, the version and the flags.
const PLACES: usize = 8;
const TABLE_COUNT: usize = 11;
const HEADER_SIZE: usize = PLACES + 8 * TABLE_COUNT;

// Positions in the header's list of tables.
const SEGMENTS: usize = 2;
const IMPORTS: usize = 3;
const EXPORTS: usize = 4;
const STRINGS: usize = 7;

pub fn check_start(start: &[u8]) -> Result<()> {
    if start.iter().zip(SIGNATURE).any(|(found, known)| found != known) {
        fail!(Invalid at 0, "not a cc65 object: it does not start with Uzna");
    }
    match Cursor::at(start, SIGNATURE.len()).word() {
        Some(VERSION) | None => Ok(()),
        Some(other) => {
            fail!(Invalid at SIGNATURE.len(), "a cc65 object of version {other}, where only {VERSION} is supported")
        }
    }
}

/// Reads the object at the start of `data`. It ends where its last table does.
pub fn read(data: &Bytes) -> Result<Object> {
    check_start(data)?;
    let (mut places, mut tables, mut end) = (Cursor::at(data, PLACES), [&data[..0]; TABLE_COUNT], HEADER_SIZE);
    for table in &mut tables {
        let place = places.long().zip(places.long()).map(|(start, size)| (start as usize, size as usize));
        let Some((start, bytes)) = place.and_then(|(start, size)| Some((start, data.get(start..)?.get(..size)?)))
        else {
            fail!(Invalid at data.len(), "not a whole cc65 object: it stops after {} bytes, without its end", data.len());
        };
        (*table, end) = (bytes, end.max(start + bytes.len()));
    }
    let Some(symbols) = read_symbols(data, &tables).filter(|symbols| objects::names_fit(symbols, end)) else {
        fail!(Invalid at PLACES, "not a valid cc65 object: its strings, segments, imports or exports are malformed");
    };
    Ok(Object { name: Bytes::new(), module: data.slice(..end), symbols })
}

fn read_symbols(data: &Bytes, tables: &[&[u8]; TABLE_COUNT]) -> Option<Vec<Symbol>> {
    let strings = list(&mut Cursor(tables[STRINGS]), fields::string)?;
    let mut reader = Reader { data, strings, segments: Vec::new(), imports: Vec::new() };
    reader.segments = list(&mut Cursor(tables[SEGMENTS]), |fields| reader.segment(fields))?;
    reader.imports = list(&mut Cursor(tables[IMPORTS]), |fields| reader.import(fields))?;
    let mut symbols = list(&mut Cursor(tables[EXPORTS]), |fields| reader.export(fields))?;
    symbols.append(&mut reader.imports);
    Some(symbols)
}

/// The tables whose items other tables refer to by number.
struct Reader<'a> {
    data: &'a Bytes,
    strings: Vec<&'a [u8]>,
    /// The kind of the symbols in each segment.
    segments: Vec<SymbolKind>,
    imports: Vec<Symbol>,
}

impl Reader<'_> {
    fn name(&self, fields: &mut Cursor) -> Option<Bytes> {
        self.strings.get(number(fields)?).map(|name| self.data.slice_ref(name))
    }

    fn segment(&self, fields: &mut Cursor) -> Option<SymbolKind> {
        let size = fields.long()? as usize;
        Some(match &self.name(&mut Cursor(fields.take(size)?))?[..] {
            b"STARTUP" | b"ONCE" => SymbolKind::Code,
            b"ZEROPAGE" | b"EXTZP" => SymbolKind::Data,
            name => objects::kind_by_name(name).unwrap_or(SymbolKind::Defined),
        })
    }

    fn import(&self, fields: &mut Cursor) -> Option<Symbol> {
        let (_address_size, name) = (fields.byte()?, self.name(fields)?);
        skip_source_lines(fields)?;
        Some(Symbol::new(name, SymbolKind::Needs))
    }

    fn export(&self, fields: &mut Cursor) -> Option<Symbol> {
        /// The count of the symbol's roles as a constructor, a destructor or an interrupt handler.
        const ROLES: usize = 0x07;
        const HAS_SIZE: usize = 0x08;
        const IS_EXPRESSION: usize = 0x10;
        let (flags, _address_size) = (number(fields)?, fields.byte()?);
        fields.take(flags & ROLES)?;
        let name = self.name(fields)?;
        let symbol = if flags & IS_EXPRESSION != 0 {
            self.defined_by_expression(name, fields)?
        } else {
            fields.long().map(|_value| Symbol::new(name, SymbolKind::Absolute))?
        };
        if flags & HAS_SIZE != 0 {
            number(fields)?;
        }
        skip_source_lines(fields)?;
        Some(symbol)
    }

    /// An expression is in prefix order. Every operator has two operands, of which the second may be `NOTHING`.
    fn defined_by_expression(&self, name: Bytes, fields: &mut Cursor) -> Option<Symbol> {
        const NOTHING: u8 = 0x00;
        const LITERAL: u8 = 0x81;
        const IMPORT: u8 = 0x82;
        const SEGMENT: u8 = 0x83;
        if fields.0.first() == Some(&IMPORT) {
            fields.byte()?;
            let target = self.imports.get(number(fields)?)?;
            return Some(Symbol::new(name, SymbolKind::Alias).with_detail(target.name.clone()));
        }
        let (mut operands_wanted, mut kind) = (1_usize, SymbolKind::Defined);
        while operands_wanted > 0 {
            operands_wanted -= 1;
            match fields.byte()? {
                NOTHING => {}
                0x01..=0x7F => operands_wanted += 2,
                LITERAL => _ = fields.long()?,
                IMPORT => _ = self.imports.get(number(fields)?)?,
                SEGMENT => kind = *self.segments.get(number(fields)?)?,
                _ => return None,
            }
        }
        Some(Symbol::new(name, kind))
    }
}

/// Two lists: the lines that define a symbol, and those that use it.
fn skip_source_lines(fields: &mut Cursor) -> Option<()> {
    (0..2).try_for_each(|_| (0..number(fields)?).try_for_each(|_| number(fields).map(drop)))
}
