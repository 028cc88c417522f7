//! COFF objects: Microsoft's, and the older dialects of compilers for embedded processors.
//!
//! The `object` crate reads only Microsoft's dialect, so it is not used here.

use super::{Machine, NameBudget};
use crate::cursor::Cursor;
use crate::symbol::Listed;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

const BIGOBJ_CLASS: &[u8] = b"\xc7\xa1\xba\xd1\xee\xba\xa9\x4b\xaf\x20\xfa\xf6\x6a\xa4\xdc\xb8";
/// i386, x64, Thumb-2, ARM64, ARM64EC and ARM64X. What starts with one is an object, even if a damaged one.
const USUAL_MACHINES: [u16; 6] = [0x014C, 0x8664, 0x01C4, 0xAA64, 0xA641, 0xA64E];
const MAX_OPTIONAL_HEADER: usize = 128;

const EXTERNAL: u8 = 2;
const MICROSOFT_WEAK_EXTERNAL: u8 = 105;
const GNU_WEAK_EXTERNAL: u8 = 127;
/// The one kind of Microsoft's weak externals that defines its name.
const SEARCH_ALIAS: u32 = 3;

const CODE: u32 = 0x20;
/// The two flags that follow have their meaning only in Microsoft's dialect.
const EXECUTABLE: u32 = 0x2000_0000;
const COMDAT: u32 = 0x1000;

pub fn machine(number: u16) -> Machine {
    match number {
        0xA641 | 0xA64E => Machine::Arm64Ec,
        0x8664 => Machine::X64,
        _ => Machine::Another,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    /// Little-endian, with no optional header.
    Microsoft,
    /// Microsoft's `/bigobj`, which numbers sections in 32 bits.
    BigObj,
    /// In either byte order, and perhaps with an optional header.
    SystemV,
    /// Texas Instruments' first version, whose file header ends in the number of the processor.
    Ti1,
    /// Its second version, which also has wider section headers.
    Ti2,
}

impl Dialect {
    fn is_microsofts(self) -> bool {
        matches!(self, Dialect::Microsoft | Dialect::BigObj)
    }

    fn section_size(self) -> usize {
        if self == Dialect::Ti2 { 48 } else { 40 }
    }

    fn symbol_size(self) -> usize {
        if self == Dialect::BigObj { 20 } else { 18 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    fn word(self, bytes: &[u8], at: usize) -> Option<u16> {
        Cursor::at(bytes, at).word().map(|word| if self == ByteOrder::Big { word.swap_bytes() } else { word })
    }

    fn long(self, bytes: &[u8], at: usize) -> Option<u32> {
        Cursor::at(bytes, at).long().map(|long| if self == ByteOrder::Big { long.swap_bytes() } else { long })
    }
}

/// What the file header says.
#[derive(Clone, Copy)]
struct Layout {
    dialect: Dialect,
    order: ByteOrder,
    sections_at: usize,
    sections: usize,
    symbols_at: usize,
    symbols: usize,
}

impl Layout {
    /// COFF has no one magic number. So, unless the machine is a usual one, the byte order is the one in which the
    /// tables fit an object of this `size`.
    fn find(start: &[u8], size: usize) -> Option<Layout> {
        if start.starts_with(&[0, 0, 0xFF, 0xFF]) {
            return Layout::of_big_object(start);
        }
        if USUAL_MACHINES.contains(&Cursor(start).word()?) {
            return Layout::read(start, ByteOrder::Little);
        }
        let layouts = [ByteOrder::Little, ByteOrder::Big].map(|order| Layout::read(start, order));
        layouts.into_iter().flatten().find(|layout| layout.is_plausible(start, size))
    }

    fn of_big_object(start: &[u8]) -> Option<Layout> {
        let (dialect, order) = (Dialect::BigObj, ByteOrder::Little);
        let long = |at| order.long(start, at).map(|value| value as usize);
        let layout =
            Layout { dialect, order, sections_at: 56, sections: long(44)?, symbols_at: long(48)?, symbols: long(52)? };
        (start.get(12..28)? == BIGOBJ_CLASS).then_some(layout)
    }

    fn read(start: &[u8], order: ByteOrder) -> Option<Layout> {
        let optional_header = usize::from(order.word(start, 16)?);
        let (dialect, file_header) = match order.word(start, 0)? {
            0xC1 => (Dialect::Ti1, 22),
            0xC2 => (Dialect::Ti2, 22),
            _ if order == ByteOrder::Little && optional_header == 0 => (Dialect::Microsoft, 20),
            _ => (Dialect::SystemV, 20),
        };
        Some(Layout {
            dialect,
            order,
            sections_at: file_header + optional_header,
            sections: order.word(start, 2)?.into(),
            symbols_at: order.long(start, 8)? as usize,
            symbols: order.long(start, 12)? as usize,
        })
    }

    fn is_plausible(&self, start: &[u8], size: usize) -> bool {
        // Texas Instruments keeps a long section name in the string table, which leaves zeros here.
        let has_named_section = matches!(self.dialect, Dialect::Ti1 | Dialect::Ti2)
            || self.sections == 0
            || start.get(self.sections_at).is_some_and(u8::is_ascii_graphic);
        self.sections_at <= 22 + MAX_OPTIONAL_HEADER
            && has_named_section
            && self.symbols > 0
            && self.symbols_at >= self.sections_end()
            && self.strings_at() <= size
    }

    fn sections_end(&self) -> usize {
        self.sections_at.saturating_add(self.sections.saturating_mul(self.dialect.section_size()))
    }

    fn strings_at(&self) -> usize {
        self.symbols_at.saturating_add(self.symbols.saturating_mul(self.dialect.symbol_size()))
    }
}

pub fn recognises(start: &[u8], size: usize) -> bool {
    Layout::find(start, size).is_some()
}

/// The names of an object's sections, as far as their headers hold them.
pub fn section_names(content: &[u8]) -> impl Iterator<Item = &[u8]> {
    let headers = Layout::find(content, content.len()).and_then(|layout| {
        Some(content.get(layout.sections_at..layout.sections_end())?.chunks_exact(layout.dialect.section_size()))
    });
    headers.into_iter().flatten().map(|header| &header[..8])
}

struct Tables<'a> {
    sections: &'a [u8],
    symbols: &'a [u8],
    strings: &'a [u8],
    dialect: Dialect,
    order: ByteOrder,
}

struct Record<'a> {
    name: &'a [u8],
    value: u32,
    /// From 1. Zero is undefined, and -1 absolute.
    section: i32,
    class: u8,
    auxiliaries: usize,
}

impl<'a> Tables<'a> {
    fn entry(&self, number: usize) -> Option<&'a [u8]> {
        self.symbols.chunks_exact(self.dialect.symbol_size()).nth(number)
    }

    fn record(&self, number: usize) -> Option<Record<'a>> {
        const FIRST_RESERVED: u16 = 0xFF00;
        let entry = self.entry(number)?;
        let section = match (self.dialect, self.order.word(entry, 12)?) {
            (Dialect::BigObj, _) => self.order.long(entry, 12)? as i32,
            (_, word @ ..FIRST_RESERVED) => word.into(),
            (_, word) => (word as i16).into(),
        };
        let &[class, auxiliaries] = entry.last_chunk()?;
        let value = self.order.long(entry, 8)?;
        Some(Record { name: &entry[..8], value, section, class, auxiliaries: auxiliaries.into() })
    }

    fn name(&self, record: &Record<'a>) -> Option<&'a [u8]> {
        match record.name {
            [0, 0, 0, 0, ..] => Cursor::at(self.strings, self.order.long(record.name, 4)? as usize).c_string(),
            short => short.split(|&byte| byte == 0).next(),
        }
    }

    fn flags(&self, section: &[u8]) -> Option<u32> {
        match self.dialect {
            Dialect::Microsoft | Dialect::BigObj => self.order.long(section, 36),
            Dialect::SystemV => Some(self.order.long(section, 36)? & CODE),
            Dialect::Ti1 => Some(u32::from(self.order.word(section, 36)?) & CODE),
            Dialect::Ti2 => Some(self.order.long(section, 40)? & CODE),
        }
    }

    fn external(&self, record: &Record, name: Bytes) -> Option<Symbol> {
        let (kind, weak) = match record.section {
            0 if record.value == 0 => (SymbolKind::Needs, false),
            0 => (SymbolKind::Common, false),
            -1 => (SymbolKind::Absolute, false),
            ..0 => (SymbolKind::Defined, false),
            number => {
                let section = self.sections.chunks_exact(self.dialect.section_size()).nth(number as usize - 1)?;
                let flags = self.flags(section)?;
                let kind = match flags & (CODE | EXECUTABLE) {
                    // GNU dlltool makes a whole object of each import.
                    _ if section.starts_with(b".idata$") && name.starts_with(b"__imp_") => SymbolKind::Import,
                    0 => SymbolKind::Data,
                    _ => SymbolKind::Code,
                };
                // Each DLL of an import library brings its own end of the list of DLLs, and any one of them serves.
                (kind, flags & COMDAT != 0 || section.starts_with(b".idata$3"))
            }
        };
        Some(Symbol::new(name, kind).weak_if(weak || record.class == GNU_WEAK_EXTERNAL))
    }
}

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    let layout = Layout::find(content, content.len())?;
    let tables = Tables {
        sections: content.get(layout.sections_at..layout.sections_end())?,
        symbols: content.get(layout.symbols_at..layout.strings_at())?,
        strings: content.get(layout.strings_at()..)?,
        dialect: layout.dialect,
        order: layout.order,
    };
    let (mut globals, mut budget, mut number) = (Vec::new(), NameBudget::of(content), 0);
    let mut name_of = |record: &Record| Some(content.slice_ref(budget.spend(tables.name(record)?)?));
    while number < layout.symbols {
        let record = tables.record(number)?;
        if matches!(record.class, EXTERNAL | GNU_WEAK_EXTERNAL) {
            globals.push(tables.external(&record, name_of(&record)?)?);
        } else if record.class == MICROSOFT_WEAK_EXTERNAL && layout.dialect.is_microsofts() && record.auxiliaries > 0 {
            let mut auxiliary = Cursor(tables.entry(number + 1)?);
            let (target, search) = (tables.record(auxiliary.long()? as usize)?, auxiliary.long()?);
            let name = name_of(&record)?;
            globals.push(match search {
                SEARCH_ALIAS => Symbol::new(name, SymbolKind::Alias).weak_if(true).with_detail(name_of(&target)?),
                _ => Symbol { listed: Listed::Rarely, ..Symbol::new(name, SymbolKind::Needs).weak_if(true) },
            });
        }
        number += 1 + record.auxiliaries;
    }
    Some(globals)
}
