//! WebAssembly objects, whose symbols are in the custom section `linking`.

use super::NameBudget;
use crate::cursor::Cursor;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

const CUSTOM_SECTION: u8 = 0;
const IMPORT_SECTION: u8 = 2;
const SYMBOL_TABLE: u8 = 8;

const WEAK: u64 = 0x01;
const LOCAL: u64 = 0x02;
const UNDEFINED: u64 = 0x10;
const EXPLICIT_NAME: u64 = 0x40;
const ABSOLUTE: u64 = 0x200;

/// The names of what a module imports. Each kind is numbered by itself.
#[derive(Default)]
struct Imports<'a> {
    functions: Vec<&'a [u8]>,
    tables: Vec<&'a [u8]>,
    globals: Vec<&'a [u8]>,
    tags: Vec<&'a [u8]>,
}

/// An unsigned LEB128 number.
fn number(fields: &mut Cursor) -> Option<u64> {
    let mut value = 0;
    for shift in (0..64).step_by(7) {
        let byte = fields.byte()?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(value);
        }
    }
    None
}

/// Bytes that follow their length.
fn counted<'a>(fields: &mut Cursor<'a>) -> Option<&'a [u8]> {
    let length = number(fields)?;
    fields.take(length.try_into().ok()?)
}

fn skip_numbers(fields: &mut Cursor, count: u64) -> Option<()> {
    (0..count).try_for_each(|_| number(fields).map(drop))
}

fn skip_type(fields: &mut Cursor) -> Option<()> {
    let has_heap_type = matches!(fields.byte()?, 0x63 | 0x64);
    skip_numbers(fields, has_heap_type.into())
}

/// A minimum and, as the flags say, a maximum and a page size.
fn skip_limits(fields: &mut Cursor) -> Option<()> {
    let flags = number(fields)?;
    skip_numbers(fields, 1 + (flags & 1) + (flags >> 3 & 1))
}

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    let mut sections = Cursor(content.strip_prefix(b"\0asm\x01\0\0\0")?);
    let (mut imports, mut table) = (Imports::default(), None);
    while sections.more() {
        let (id, mut body) = (sections.byte()?, Cursor(counted(&mut sections)?));
        if id == IMPORT_SECTION {
            imports = read_imports(body)?;
        } else if id == CUSTOM_SECTION && counted(&mut body)? == b"linking" {
            number(&mut body).filter(|&version| version == 2)?;
            while body.more() {
                if let (SYMBOL_TABLE, part) = (body.byte()?, counted(&mut body)?) {
                    table = Some(Cursor(part));
                }
            }
        }
    }
    table.map_or(Some(Vec::new()), |table| read_symbols(content, table, &imports))
}

fn read_imports(mut fields: Cursor<'_>) -> Option<Imports<'_>> {
    let mut imports = Imports::default();
    for _ in 0..number(&mut fields)? {
        let (_module, name) = (counted(&mut fields)?, counted(&mut fields)?);
        match fields.byte()? {
            0 => {
                skip_numbers(&mut fields, 1)?;
                imports.functions.push(name);
            }
            1 => {
                skip_type(&mut fields)?;
                skip_limits(&mut fields)?;
                imports.tables.push(name);
            }
            2 => skip_limits(&mut fields)?,
            3 => {
                skip_type(&mut fields)?;
                fields.byte()?;
                imports.globals.push(name);
            }
            4 => {
                skip_numbers(&mut fields, 2)?;
                imports.tags.push(name);
            }
            _ => return None,
        }
    }
    Some(imports)
}

fn read_symbols<'a>(content: &Bytes, mut fields: Cursor<'a>, imports: &Imports<'a>) -> Option<Vec<Symbol>> {
    const FUNCTION: u8 = 0;
    const DATA: u8 = 1;
    const GLOBAL: u8 = 2;
    const SECTION: u8 = 3;
    const TAG: u8 = 4;
    const TABLE: u8 = 5;
    let (mut globals, mut budget) = (Vec::new(), NameBudget::of(content));
    for _ in 0..number(&mut fields)? {
        let (kind, flags) = (fields.byte()?, number(&mut fields)?);
        let defined = flags & UNDEFINED == 0;
        let mut numbered = |imported: &[&'a [u8]]| {
            let index = usize::try_from(number(&mut fields)?).ok()?;
            if defined || flags & EXPLICIT_NAME != 0 { counted(&mut fields) } else { imported.get(index).copied() }
        };
        let name = match kind {
            FUNCTION => numbered(&imports.functions)?,
            GLOBAL => numbered(&imports.globals)?,
            TAG => numbered(&imports.tags)?,
            TABLE => numbered(&imports.tables)?,
            DATA => {
                let name = counted(&mut fields)?;
                skip_numbers(&mut fields, if defined { 3 } else { 0 })?;
                name
            }
            SECTION => {
                number(&mut fields)?;
                continue;
            }
            _ => return None,
        };
        let kind = match kind {
            _ if !defined => SymbolKind::Needs,
            _ if flags & ABSOLUTE != 0 => SymbolKind::Absolute,
            FUNCTION => SymbolKind::Code,
            _ => SymbolKind::Data,
        };
        if flags & LOCAL == 0 {
            globals.push(Symbol::new(content.slice_ref(budget.spend(name)?), kind).weak_if(flags & WEAK != 0));
        }
    }
    Some(globals)
}
