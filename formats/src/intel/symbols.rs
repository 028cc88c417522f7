//! The records that define and use symbols, in each dialect.

use super::dialect::Dialect;
use super::record::Record;
use crate::cursor::Cursor;
use crate::{Symbol, SymbolKind, objects};
use bytes::Bytes;

/// Gathers the publics and externals of one module, in the order of its records.
pub struct Collector<'a> {
    /// The bytes that hold the records.
    data: &'a Bytes,
    dialect: Dialect,
    found: Vec<Symbol>,
    /// OMF-86: the list of names, and what each segment holds.
    names: Vec<&'a [u8]>,
    segments: Vec<SymbolKind>,
}

impl<'a> Collector<'a> {
    pub fn new(data: &'a Bytes, dialect: Dialect) -> Self {
        Collector { data, dialect, found: Vec::new(), names: Vec::new(), segments: Vec::new() }
    }

    pub fn finish(self) -> Vec<Symbol> {
        self.found
    }

    /// `None` if the record is malformed.
    pub fn read(&mut self, record: &Record<'a>) -> Option<()> {
        let fields = Cursor(record.body);
        match self.dialect {
            Dialect::Omf80 => self.read_80(record.kind, fields),
            Dialect::Omf86 => self.read_86(record.kind, fields),
            Dialect::Omf51 => self.read_51(record.kind, fields),
            Dialect::Omf251 => self.read_251(record.kind, fields),
        }
    }

    /// Reads entries up to the record's end. `entry` gives the name and the kind of one.
    fn entries(
        &mut self,
        mut fields: Cursor<'a>,
        entry: impl Fn(&mut Cursor<'a>) -> Option<(&'a [u8], SymbolKind)>,
    ) -> Option<()> {
        while fields.more() {
            let (name, kind) = entry(&mut fields)?;
            // In the dictionary an empty name would end the module's list.
            if !name.is_empty() {
                self.found.push(Symbol::new(self.data.slice_ref(name), kind));
            }
        }
        Some(())
    }

    /// Reads externals that have this many bytes before and after each name.
    fn externals(&mut self, fields: Cursor<'a>, before: usize, after: usize) -> Option<()> {
        self.entries(fields, |entry| {
            let (_, name, _) = (entry.take(before)?, entry.counted()?, entry.take(after)?);
            Some((name, SymbolKind::Needs))
        })
    }

    fn read_80(&mut self, kind: u8, mut fields: Cursor<'a>) -> Option<()> {
        const PUBLICS: u8 = 0x16;
        const EXTERNALS: u8 = 0x18;
        match kind {
            PUBLICS => {
                // After the code come the data, the stack, free memory and the common blocks.
                let kind = match fields.byte()? {
                    0 => SymbolKind::Absolute,
                    1 => SymbolKind::Code,
                    _ => SymbolKind::Data,
                };
                self.entries(fields, |entry| {
                    let (_offset, name, _reserved) = (entry.word()?, entry.counted()?, entry.byte()?);
                    Some((name, kind))
                })
            }
            EXTERNALS => self.externals(fields, 0, 1),
            _ => Some(()),
        }
    }

    /// Keil's odd types are Intel's with 16-bit numbers for segments and symbols.
    fn read_51(&mut self, kind: u8, fields: Cursor<'a>) -> Option<()> {
        const PUBLICS: u8 = 0x16;
        const EXTERNALS: u8 = 0x18;
        let number_width = 1 + usize::from(kind & 1);
        match kind & !1 {
            PUBLICS => self.entries(fields, |entry| {
                let (_segment, usage, _offset) = (entry.take(number_width)?, entry.byte()?, entry.take(3)?);
                let kind = match usage & 7 {
                    0 => SymbolKind::Code,
                    // XDATA, DATA, IDATA and BIT.
                    1..=4 => SymbolKind::Data,
                    5 => SymbolKind::Absolute,
                    _ => SymbolKind::Defined,
                };
                Some((entry.counted()?, kind))
            }),
            EXTERNALS => self.externals(fields, 3 + number_width, 0),
            _ => Some(()),
        }
    }

    fn read_251(&mut self, kind: u8, fields: Cursor<'a>) -> Option<()> {
        const PUBLICS: u8 = 0x88;
        const EXTERNALS: u8 = 0x8A;
        match kind {
            PUBLICS => self.entries(fields, |entry| {
                let (_address, memory_class, _type) = (entry.take(7)?, entry.byte()?, entry.take(3)?);
                let kind = match memory_class {
                    // CODE and ECODE.
                    5 | 6 => SymbolKind::Code,
                    // XDATA, DATA, IDATA, BIT; EDATA, HDATA; CONST, HCONST.
                    1..=4 | 7 | 8 | 11 | 12 => SymbolKind::Data,
                    14 => SymbolKind::Absolute,
                    _ => SymbolKind::Defined,
                };
                Some((entry.counted()?, kind))
            }),
            EXTERNALS => self.externals(fields, 4, 0),
            _ => Some(()),
        }
    }

    fn read_86(&mut self, kind: u8, mut fields: Cursor<'a>) -> Option<()> {
        const EXTERNALS: u8 = 0x8C;
        const PUBLICS: u8 = 0x90;
        const NAMES: u8 = 0x96;
        const SEGMENT: u8 = 0x98;
        match kind {
            NAMES => self.names.extend(std::iter::from_fn(|| fields.counted())),
            SEGMENT => self.segments.push(self.read_segment(fields).unwrap_or(SymbolKind::Defined)),
            PUBLICS => {
                let kind = match fields.base()?.checked_sub(1) {
                    Some(segment) => self.segments.get(segment).copied().unwrap_or(SymbolKind::Defined),
                    None => SymbolKind::Absolute,
                };
                self.entries(fields, |entry| {
                    let (name, _offset, _type) = (entry.counted()?, entry.word()?, entry.index()?);
                    Some((name, kind))
                })?;
            }
            EXTERNALS => self.entries(fields, |entry| {
                let (name, _type) = (entry.counted()?, entry.index()?);
                Some((name, SymbolKind::Needs))
            })?,
            _ => {}
        }
        Some(())
    }

    /// What an OMF-86 segment holds, by its class or else its name.
    fn read_segment(&self, mut fields: Cursor) -> Option<SymbolKind> {
        const LOCATED_AT_LOAD_TIME: u8 = 6;
        let before_length = match fields.byte()? >> 5 {
            0 | 5 => return Some(SymbolKind::Absolute),
            LOCATED_AT_LOAD_TIME => 5,
            _ => 0,
        };
        fields.take(before_length + 2)?;
        let (name, class) = (fields.index()?, fields.index()?);
        [class, name].into_iter().find_map(|index| objects::kind_by_name(self.names.get(index.checked_sub(1)?)?))
    }
}
