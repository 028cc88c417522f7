//! Records, and the field types inside them.

use crate::cursor::Cursor;

pub const THEADR: u8 = 0x80;
pub const LHEADR: u8 = 0x82;
pub const COMENT: u8 = 0x88;
pub const MODEND: u8 = 0x8A;
pub const EXTDEF: u8 = 0x8C;
pub const PUBDEF: u8 = 0x90;
pub const LNAMES: u8 = 0x96;
pub const SEGDEF: u8 = 0x98;
pub const COMDEF: u8 = 0xB0;
pub const LEXTDEF: u8 = 0xB4;
pub const LCOMDEF: u8 = 0xB8;
pub const CEXTDEF: u8 = 0xBC;
pub const COMDAT: u8 = 0xC2;
pub const ALIAS: u8 = 0xC6;
pub const LLNAMES: u8 = 0xCA;
pub const LIBRARY_HEADER: u8 = 0xF0;
pub const LIBRARY_END: u8 = 0xF1;
pub const EXTENDED_DICTIONARY: u8 = 0xF2;

/// The COMENT class that holds a module's name in a library.
pub const LIBMOD: u8 = 0xA3;
/// The COMENT class of Microsoft's extensions, and the first of them, which defines an import.
pub const EXTENSION: u8 = 0xA0;
pub const IMPDEF: u8 = 0x01;
/// The COMENT class by which Phar Lap's Easy OMF says that all offsets have 32 bits.
pub const EASY_OMF: u8 = 0xAA;

pub struct Record<'a> {
    /// The type, without the low bit.
    pub kind: u8,
    /// The low bit of the type: offsets have 32 bits.
    pub wide: bool,
    /// Without the checksum, which real tools leave zero or wrong.
    pub body: &'a [u8],
    pub start: usize,
    pub end: usize,
}

impl<'a> Record<'a> {
    pub fn at(data: &'a [u8], start: usize) -> Option<Self> {
        let mut cursor = Cursor(data.get(start..)?);
        let (kind, length) = (cursor.byte()?, usize::from(cursor.word()?));
        let body = &cursor.take(length)?[..length.saturating_sub(1)];
        Some(Record { kind: kind & !1, wide: kind & 1 == 1, body, start, end: start + 3 + length })
    }

    /// Whether a module could have this record: it has room for a checksum, and a type in the range that is in use.
    pub fn is_regular(&self) -> bool {
        (0x6E..=0xCE).contains(&self.kind) && self.end > self.start + 3
    }

    /// `data` is what the record was read from.
    pub fn has_right_checksum(&self, data: &[u8]) -> bool {
        data[self.start..self.end].iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte)) == 0
    }
}

/// The whole records from the start of `data`, through the first MODEND.
pub fn records(data: &[u8]) -> impl Iterator<Item = Record<'_>> {
    std::iter::successors(
        Record::at(data, 0),
        move |last| {
            if last.kind == MODEND { None } else { Record::at(data, last.end) }
        },
    )
}

/// The record that Microsoft LIB adds to name a module. The name has at most 254 bytes.
pub fn libmod(name: &[u8]) -> Vec<u8> {
    let [low, high] = (name.len() as u16 + 4).to_le_bytes();
    let mut record = [&[COMENT, low, high, 0, LIBMOD, name.len() as u8], name].concat();
    record.push(record.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
    record
}

/// The length field that goes before a name of this length, and how many of the four bytes it takes.
pub fn name_prefix(length: usize) -> ([u8; 4], usize) {
    let [low, high] = (length as u16).to_le_bytes();
    if length > 255 { ([0xFF, 0, low, high], 4) } else { ([low, 0, 0, 0], 1) }
}

pub struct Comdat {
    /// Whether it is neither local nor the continuation of another.
    pub is_public: bool,
    /// Where the data goes: 0 is into `segment`; 1 to 4 are far code, far data, 32-bit code and 32-bit data.
    pub allocation: u8,
    pub segment: usize,
    /// An index into the module's names.
    pub name: usize,
}

impl<'a> Cursor<'a> {
    /// A counted name. Digital Mars writes `FF 00` and a 16-bit length for more than 255 bytes.
    pub(super) fn name(&mut self) -> Option<&'a [u8]> {
        let length = match (self.byte()?, self.0.first()) {
            (0xFF, Some(0)) => self.byte().and_then(|_| self.word())?,
            (length, _) => length.into(),
        };
        self.take(length.into())
    }

    /// What a COMDAT record has before its data.
    pub(super) fn comdat(&mut self, offset_width: usize) -> Option<Comdat> {
        const CONTINUED_OR_LOCAL: u8 = 0x05;
        let (flags, allocation) = (self.byte()?, self.byte()? & 0x0F);
        self.take(1 + offset_width)?;
        self.index()?;
        let segment = if allocation == 0 { self.base()? } else { 0 };
        Some(Comdat { is_public: flags & CONTINUED_OR_LOCAL == 0, allocation, segment, name: self.index()? })
    }

    /// Passes over what follows a communal's name: a type, and one size or, if far, two.
    pub(super) fn skip_communal(&mut self) -> Option<()> {
        self.index()?;
        for _ in 0..if self.byte()? == 0x61 { 2 } else { 1 } {
            let more = match self.byte()? {
                0x81 => 2,
                0x84 => 3,
                0x88 => 4,
                _ => 0,
            };
            self.take(more)?;
        }
        Some(())
    }
}
