//! LLVM bitcode. Beside its modules it has a symbol table for linkers, and that alone is read.

use super::{Machine, NameBudget};
use crate::cursor::Cursor;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

const MODULE_BLOCK: u32 = 8;
const STRINGS_BLOCK: u32 = 23;
const SYMBOLS_BLOCK: u32 = 25;

/// Where the table's header has these fields. Each is an offset and a count.
const MODULES: usize = 12;
const SYMBOLS: usize = 28;
const TRIPLE: usize = 44;
const SYMBOL_SIZE: usize = 24;

const UNDEFINED: u32 = 1 << 3;
const WEAK: u32 = 1 << 4;
const COMMON: u32 = 1 << 5;
const GLOBAL: u32 = 1 << 10;
/// Such as `llvm.used`.
const INTERNAL_TO_LLVM: u32 = 1 << 11;
const EXECUTABLE: u32 = 1 << 13;

/// Reads bit fields, the lowest bit first.
struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> Bits<'a> {
    fn fixed(&mut self, width: u32) -> Option<u32> {
        let mut value = 0;
        for shift in 0..width {
            let bit = self.bytes.get(self.position / 8)? >> (self.position % 8) & 1;
            value |= u32::from(bit).checked_shl(shift)?;
            self.position += 1;
        }
        Some(value)
    }

    /// A number in pieces of `width` bits, whose top bit says that another follows.
    fn variable(&mut self, width: u32) -> Option<u32> {
        let (mut value, more) = (0, 1 << (width - 1));
        for shift in (0..32).step_by(width as usize - 1) {
            let piece = self.fixed(width)?;
            value |= (piece & !more) << shift;
            if piece & more == 0 {
                return Some(value);
            }
        }
        None
    }

    /// Takes bytes from the next multiple of 32 bits on.
    fn aligned(&mut self, length: usize) -> Option<&'a [u8]> {
        let start = self.position.next_multiple_of(32) / 8;
        let bytes = self.bytes.get(start..)?.get(..length)?;
        self.position = (start + length) * 8;
        Some(bytes)
    }

    /// The next top-level block: its kind, the width of its record ids, and its body.
    fn block(&mut self) -> Option<(u32, u32, &'a [u8])> {
        const ENTER_BLOCK: u32 = 1;
        self.fixed(2).filter(|&id| id == ENTER_BLOCK)?;
        let (kind, id_width) = (self.variable(8)?, self.variable(4)?);
        let words = Cursor(self.aligned(4)?).long()? as usize;
        Some((kind, id_width, self.aligned(words.checked_mul(4)?)?))
    }
}

/// The content of a block that defines one kind of record, "1 and a blob", and then holds one such.
fn blob(body: &[u8], id_width: u32) -> Option<&[u8]> {
    let mut bits = Bits { bytes: body, position: 0 };
    let definition = [bits.fixed(id_width)?, bits.variable(5)?];
    let operands = [bits.fixed(1)?, bits.variable(8)?, bits.fixed(1)?, bits.fixed(3)?];
    if (definition, operands, bits.fixed(id_width)?) != ([2, 2], [1, 1, 0, 5], 4) {
        return None;
    }
    let length = bits.variable(6)?;
    bits.aligned(length as usize)
}

/// An offset and a count.
fn pair(bytes: &[u8], at: usize) -> Option<(usize, usize)> {
    let mut fields = Cursor(bytes.get(at..)?);
    Some((fields.long()? as usize, fields.long()? as usize))
}

fn part(bytes: &[u8], (offset, length): (usize, usize)) -> Option<&[u8]> {
    bytes.get(offset..)?.get(..length)
}

struct Table<'a> {
    fields: &'a [u8],
    strings: &'a [u8],
}

fn table(content: &[u8]) -> Option<Table<'_>> {
    // Apple's targets wrap the stream in a header that says where it is.
    let stream = if content.starts_with(b"BC") { content } else { part(content, pair(content, 8)?)? };
    let mut bits = Bits { bytes: stream.strip_prefix(b"BC\xc0\xde")?, position: 0 };
    let (mut modules, mut fields, mut strings) = (0, None, None);
    while let Some((kind, id_width, body)) = bits.block() {
        match kind {
            MODULE_BLOCK => modules += 1,
            SYMBOLS_BLOCK if fields.is_none() => fields = Some(blob(body, id_width)?),
            STRINGS_BLOCK if fields.is_some() && strings.is_none() => strings = Some(blob(body, id_width)?),
            _ => {}
        }
    }
    let (fields, strings) = (fields?, strings?);
    // Files that were joined end to end have a table for only the first.
    let is_known = matches!(Cursor(fields).long()?, 1..=3) && pair(fields, MODULES)?.1 == modules;
    is_known.then_some(Table { fields, strings })
}

pub fn has_table(content: &[u8]) -> bool {
    table(content).is_some()
}

pub fn machine(content: &[u8]) -> Option<Machine> {
    let table = table(content)?;
    Some(match part(table.strings, pair(table.fields, TRIPLE)?)?.split(|&byte| byte == b'-').next()? {
        b"arm64ec" => Machine::Arm64Ec,
        b"x86_64" => Machine::X64,
        _ => Machine::Another,
    })
}

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    let table = table(content)?;
    let (offset, count) = pair(table.fields, SYMBOLS)?;
    let (mut globals, mut budget) = (Vec::new(), NameBudget::of(content));
    for symbol in part(table.fields, (offset, count.checked_mul(SYMBOL_SIZE)?))?.chunks_exact(SYMBOL_SIZE) {
        let mut fields = Cursor(&symbol[16..]);
        let (in_comdat, flags) = (fields.long()? != u32::MAX, fields.long()?);
        let has = |flag| flags & flag != 0;
        if !has(GLOBAL) || has(INTERNAL_TO_LLVM) {
            continue;
        }
        let kinds = [(UNDEFINED, SymbolKind::Needs), (COMMON, SymbolKind::Common), (EXECUTABLE, SymbolKind::Code)];
        let kind = kinds.into_iter().find(|&(flag, _)| has(flag)).map_or(SymbolKind::Data, |(_, kind)| kind);
        let name = budget.spend(part(table.strings, pair(symbol, 0)?)?)?;
        globals.push(Symbol::new(content.slice_ref(name), kind).weak_if(has(WEAK) || in_comdat));
    }
    Some(globals)
}
