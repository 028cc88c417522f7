//! An object file: a signature, then commands. A command does not state its length, so reading
//! cannot go on after an unknown command.

use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::{self, Object};
use crate::{Symbol, SymbolKind};
use bytes::Bytes;
use foldhash::HashMap;

pub const SIGNATURE: &[u8] = b"LNK\x02";

const END: u8 = 0;
const PUBLIC: u8 = 12;
const EXTERNAL: u8 = 14;
const SECTION: u8 = 16;
const COMMON: u8 = 48;

/// One operand of a command that the reader skips.
#[derive(Clone, Copy)]
enum Operand {
    Fixed(usize),
    Name,
    /// A 16-bit count of items of this size.
    List(usize),
    Expression,
}

/// The operands of the commands that say nothing about symbols.
fn operands(command: u8) -> Option<&'static [Operand]> {
    use Operand::*;
    Some(match command {
        // Code, a change of section, reserved space, a relocation.
        2 => &[List(1)],
        6 => &[Fixed(2)],
        8 => &[Fixed(4)],
        10 => &[Fixed(3), Expression],
        // A local symbol, a group, a source file, the processor.
        18 => &[Fixed(6), Name],
        20 => &[Fixed(3), Name],
        28 => &[Fixed(2), Name],
        46 => &[Fixed(1)],
        // Line numbers.
        50 | 60 => &[Fixed(2)],
        52 => &[Fixed(3)],
        54 => &[Fixed(4)],
        56 => &[Fixed(6)],
        58 => &[Fixed(8)],
        // Functions, blocks and definitions, for the debugger.
        74 => &[Fixed(28), Name],
        76 | 78 | 80 => &[Fixed(10)],
        82 => &[Fixed(14), Name],
        84 => &[Fixed(14), List(4), Name, Name],
        _ => return None,
    })
}

fn skip(fields: &mut Cursor, operand: Operand) -> Option<()> {
    match operand {
        Operand::Fixed(size) => fields.take(size).map(drop),
        Operand::Name => fields.counted().map(drop),
        Operand::List(size) => fields.word().and_then(|count| fields.take(size * usize::from(count))).map(drop),
        Operand::Expression => skip_expression(fields),
    }
}

/// An expression is in prefix order, and each operator has two operands.
fn skip_expression(fields: &mut Cursor) -> Option<()> {
    const CONSTANT: u8 = 0;
    const FIRST_OPERATOR: u8 = 32;
    let mut wanted = 1usize;
    while wanted > 0 {
        let code = fields.byte()?;
        if code >= FIRST_OPERATOR {
            wanted += 1;
        } else {
            fields.take(if code == CONSTANT { 4 } else { 2 })?;
            wanted -= 1;
        }
    }
    Some(())
}

/// Symbols as the commands give them. A section may be declared after its symbols.
#[derive(Default)]
struct Declarations<'a> {
    /// Each name and its kind. A public has its section too.
    symbols: Vec<(&'a [u8], SymbolKind, Option<u16>)>,
    sections: HashMap<u16, &'a [u8]>,
}

impl<'a> Declarations<'a> {
    fn read(&mut self, command: u8, fields: &mut Cursor<'a>) -> Option<()> {
        let number = fields.word()?;
        match command {
            SECTION => {
                let (_group, _alignment, name) = (fields.word()?, fields.byte()?, fields.counted()?);
                self.sections.insert(number, name);
            }
            EXTERNAL => self.symbols.push((fields.counted()?, SymbolKind::Needs, None)),
            _ => {
                let (section, _offset_or_size, name) = (fields.word()?, fields.long()?, fields.counted()?);
                self.symbols.push(match (command, section) {
                    (COMMON, _) => (name, SymbolKind::Common, None),
                    (_, 0) => (name, SymbolKind::Absolute, None),
                    _ => (name, SymbolKind::Defined, Some(section)),
                });
            }
        }
        Some(())
    }

    fn symbols(&self, data: &Bytes) -> Vec<Symbol> {
        let symbol = |&(name, kind, section): &(&[u8], SymbolKind, Option<u16>)| {
            let by_section = section.and_then(|number| objects::kind_by_name(self.sections.get(&number)?));
            Symbol::new(data.slice_ref(name), by_section.unwrap_or(kind))
        };
        self.symbols.iter().filter(|(name, ..)| !name.is_empty()).map(symbol).collect()
    }
}

pub fn check_start(start: &[u8]) -> Result<()> {
    if start.iter().zip(SIGNATURE).any(|(found, wanted)| found != wanted) {
        fail!(Invalid at 0, "not a Psy-Q object: it does not start with LNK and version 2");
    }
    Ok(())
}

/// Reads the object at the start of `data`.
pub fn read(data: &Bytes) -> Result<Object> {
    check_start(data)?;
    let mut fields = Cursor::at(data, SIGNATURE.len());
    let mut declarations = Declarations::default();
    while let Some(command) = fields.byte() {
        let position = data.len() - fields.0.len();
        let whole = match (command, operands(command)) {
            (END, _) => {
                return Ok(Object {
                    name: Bytes::new(),
                    module: data.slice(..position),
                    symbols: declarations.symbols(data),
                });
            }
            (PUBLIC | EXTERNAL | SECTION | COMMON, _) => declarations.read(command, &mut fields),
            (_, Some(operands)) => operands.iter().try_for_each(|&operand| skip(&mut fields, operand)),
            (_, None) => {
                fail!(Invalid at position - 1, "the Psy-Q object has the unknown command {command} at {:#x}", position - 1)
            }
        };
        if whole.is_none() {
            break;
        }
    }
    fail!(Invalid at data.len(), "not a whole Psy-Q object: it ends after {} bytes without its end command", data.len())
}
