//! COFF objects for any machine, in the ordinary form and in that of `/bigobj`.

use super::{Machine, NameBudget};
use crate::cursor::Cursor;
use crate::symbol::Listed;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

const BIGOBJ_CLASS: &[u8] = b"\xc7\xa1\xba\xd1\xee\xba\xa9\x4b\xaf\x20\xfa\xf6\x6a\xa4\xdc\xb8";
/// i386, x64, Thumb-2, ARM64, ARM64EC and ARM64X. What starts with one is an object, even if a damaged one.
const USUAL_MACHINES: [u16; 6] = [0x014C, 0x8664, 0x01C4, 0xAA64, 0xA641, 0xA64E];
const SECTION_SIZE: usize = 40;

const EXTERNAL: u8 = 2;
const WEAK_EXTERNAL: u8 = 105;
/// The one kind of weak external that defines its name.
const SEARCH_ALIAS: u32 = 3;
const CODE_OR_EXECUTABLE: u32 = 0x2000_0020;
const COMDAT: u32 = 0x1000;

pub fn machine(number: u16) -> Machine {
    match number {
        0xA641 | 0xA64E => Machine::Arm64Ec,
        0x8664 => Machine::X64,
        _ => Machine::Another,
    }
}

/// Where the tables are.
struct Layout {
    sections_at: usize,
    sections: usize,
    symbols_at: usize,
    symbols: usize,
    big: bool,
}

impl Layout {
    fn read(start: &[u8]) -> Option<Layout> {
        let word = |at| Cursor(start.get(at..)?).word().map(usize::from);
        let long = |at| Cursor(start.get(at..)?).long().map(|value| value as usize);
        if start.starts_with(&[0, 0, 0xFF, 0xFF]) {
            let layout =
                Layout { sections_at: 56, sections: long(44)?, symbols_at: long(48)?, symbols: long(52)?, big: true };
            return (start.get(12..28)? == BIGOBJ_CLASS).then_some(layout);
        }
        let sections_at = 20 + word(16)?;
        Some(Layout { sections_at, sections: word(2)?, symbols_at: long(8)?, symbols: long(12)?, big: false })
    }

    fn symbol_size(&self) -> usize {
        if self.big { 20 } else { 18 }
    }

    fn strings_at(&self) -> usize {
        self.symbols_at.saturating_add(self.symbols.saturating_mul(self.symbol_size()))
    }
}

/// COFF has no magic number, so an object for an unusual machine is known by tables that fit.
pub fn recognises(start: &[u8], size: usize) -> bool {
    let fits = |layout: &Layout| {
        layout.sections_at == 20
            && layout.symbols > 0
            && layout.symbols_at >= layout.sections_at + layout.sections * SECTION_SIZE
            && layout.strings_at() <= size
    };
    let is_usual = Cursor(start).word().is_some_and(|machine| USUAL_MACHINES.contains(&machine));
    Layout::read(start).is_some_and(|layout| layout.big || is_usual || fits(&layout))
}

struct Tables<'a> {
    sections: &'a [u8],
    symbols: &'a [u8],
    strings: &'a [u8],
    layout: Layout,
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
    fn fields(&self, number: usize) -> Option<Cursor<'a>> {
        self.symbols.get(number.checked_mul(self.layout.symbol_size())?..).map(Cursor)
    }

    fn record(&self, number: usize) -> Option<Record<'a>> {
        const FIRST_RESERVED: u16 = 0xFF00;
        let mut fields = self.fields(number)?;
        let (name, value) = (fields.take(8)?, fields.long()?);
        let section = match self.layout.big {
            true => fields.long()? as i32,
            false => {
                fields.word().map(|word| if word < FIRST_RESERVED { word.into() } else { (word as i16).into() })?
            }
        };
        fields.word()?;
        Some(Record { name, value, section, class: fields.byte()?, auxiliaries: fields.byte()?.into() })
    }

    fn name(&self, record: &Record<'a>) -> Option<&'a [u8]> {
        match record.name {
            [0, 0, 0, 0, offset @ ..] => Cursor(self.strings.get(Cursor(offset).long()? as usize..)?).c_string(),
            short => short.split(|&byte| byte == 0).next(),
        }
    }

    fn external(&self, record: &Record, name: Bytes) -> Option<Symbol> {
        let (kind, weak) = match record.section {
            0 if record.value == 0 => (SymbolKind::Needs, false),
            0 => (SymbolKind::Common, false),
            -1 => (SymbolKind::Absolute, false),
            ..0 => (SymbolKind::Defined, false),
            number => {
                let section = self.sections.chunks_exact(SECTION_SIZE).nth(number as usize - 1)?;
                let flags = Cursor(&section[36..]).long()?;
                let kind = match flags & CODE_OR_EXECUTABLE {
                    // GNU dlltool makes a whole object of each import.
                    _ if section.starts_with(b".idata$") && name.starts_with(b"__imp_") => SymbolKind::Import,
                    0 => SymbolKind::Data,
                    _ => SymbolKind::Code,
                };
                (kind, flags & COMDAT != 0)
            }
        };
        Some(Symbol::new(name, kind).weak_if(weak))
    }
}

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    let layout = Layout::read(content)?;
    let tables = Tables {
        sections: content.get(layout.sections_at..)?.get(..layout.sections.checked_mul(SECTION_SIZE)?)?,
        symbols: content.get(layout.symbols_at..layout.strings_at())?,
        strings: content.get(layout.strings_at()..)?,
        layout,
    };
    let (mut globals, mut budget, mut number) = (Vec::new(), NameBudget::of(content), 0);
    let mut name_of = |record: &Record| Some(content.slice_ref(budget.spend(tables.name(record)?)?));
    while number < tables.layout.symbols {
        let record = tables.record(number)?;
        if record.class == EXTERNAL {
            globals.push(tables.external(&record, name_of(&record)?)?);
        } else if record.class == WEAK_EXTERNAL && record.auxiliaries > 0 {
            let mut auxiliary = tables.fields(number + 1)?;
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
