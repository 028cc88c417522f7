//! An object file: a header with the offsets of its parts, and then the parts.
//!
//! ```text
//! header | expressions | symbols | externals | module name | code | strings, in version 18
//! ```

use super::version::{SIGNATURE_SIZE, Version};
use super::{EXTENSION, NONE, strings};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::{self, Object};
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

pub const SIGNATURE: &str = "Z80RMF";
/// The position of the code's offset among the header's offsets.
const CODE: usize = 4;

/// Refuses what is no object of the version `library`.
pub fn check_start(library: Version, start: &[u8]) -> Result<()> {
    match Version::after(SIGNATURE, start) {
        Some(other) if other != library => {
            fail!(Invalid at SIGNATURE.len(), "a z88dk object of version {other} cannot be in a library of version {library}")
        }
        _ if start.iter().zip(library.with(SIGNATURE)).all(|(&found, known)| found == known) => Ok(()),
        _ => fail!(Invalid at 0, "not a z88dk object: it does not start with {SIGNATURE}{:02}", library.0),
    }
}

/// Reads the object at the start of `data`, whatever its version.
pub fn read(data: &Bytes) -> Result<Object> {
    let layout = Layout::read(data)?;
    let Some((name, symbols)) = layout.name_and_symbols(data).filter(|(_, all)| objects::names_fit(all, layout.end))
    else {
        fail!(Invalid at layout.version.offsets_start(), "not a valid z88dk object: its name or its symbols are malformed");
    };
    Ok(Object { name: [name, EXTENSION.as_bytes()].concat().into(), module: data.slice(..layout.end), symbols })
}

/// The module under another module name.
pub fn rename(module: &[u8], name: &[u8]) -> Result<Bytes> {
    let layout = Layout::read(module)?;
    let renamed = if layout.version.has_tables() { layout.with_string(name) } else { layout.with_counted(name) };
    let Some(renamed) = renamed else {
        fail!(Invalid, "the name does not fit a z88dk object of version {}", layout.version);
    };
    Ok(renamed.into())
}

/// The number of the processor that an object is for, if the object says.
pub fn processor(data: &[u8]) -> Option<u32> {
    Version::after(SIGNATURE, data).filter(|version| version.has_tables())?;
    Cursor::at(data, SIGNATURE_SIZE).long()
}

/// Where the parts of an object are.
struct Layout<'a> {
    data: &'a [u8],
    version: Version,
    symbols: Option<usize>,
    externals: Option<usize>,
    name: usize,
    code: Option<usize>,
    /// The offset of the table of strings, and the strings.
    table: Option<(usize, Vec<&'a [u8]>)>,
    end: usize,
}

impl<'a> Layout<'a> {
    fn read(data: &'a [u8]) -> Result<Self> {
        let Some(version) = Version::after(SIGNATURE, data).filter(|version| version.format_name().is_some()) else {
            fail!(Invalid at 0, "not a z88dk object: it does not start with {SIGNATURE} and a known version");
        };
        let Some(layout) = Layout::follow_header(data, version) else {
            fail!(Invalid at data.len(), "not a whole z88dk object: it is damaged, or stops after {} bytes without its end", data.len());
        };
        Ok(layout)
    }

    fn follow_header(data: &'a [u8], version: Version) -> Option<Self> {
        let mut header = Cursor::at(data, version.offsets_start());
        let mut offset = || header.long().map(optional);
        let (name, expressions, symbols, externals, code) = (offset()??, offset()?, offset()?, offset()?, offset()?);
        let table = if version.has_tables() { Some(offset()??) } else { None };
        let header_end = data.len() - header.0.len();
        if ![Some(header_end), expressions, symbols, externals, Some(name), code, table].iter().flatten().is_sorted() {
            return None;
        }
        let mut layout = Layout { data, version, symbols, externals, name, code, table: None, end: 0 };
        let mut last_part = Cursor::at(data, table.or(code).unwrap_or(name));
        match (table, code) {
            (Some(table), _) => layout.table = Some((table, strings::read(&mut last_part)?)),
            (None, Some(_)) => layout.skip_code(&mut last_part)?,
            (None, None) => layout.string(&mut last_part).map(|_name| layout.skip_empty_sections(&mut last_part))?,
        }
        Some(Layout { end: data.len() - last_part.0.len(), ..layout })
    }

    fn skip_code(&self, fields: &mut Cursor<'a>) -> Option<()> {
        if !self.version.has_sections() {
            let size = fields.word()?;
            return fields.take(if size == 0 { 1 << 16 } else { size.into() }).map(drop);
        }
        while let Some(size) = optional(fields.long()?) {
            self.string(fields)?;
            fields.take(self.version.section_settings())?;
            fields.take(size)?;
        }
        Some(())
    }

    /// Where a module has no code, version 8 still writes its sections, with neither an offset nor an end mark.
    fn skip_empty_sections(&self, fields: &mut Cursor<'a>) {
        let after_section = |mut fields: Cursor<'a>| {
            let (size, name, settings) =
                (fields.long()?, self.string(&mut fields)?, fields.take(self.version.section_settings())?);
            let is_padding = name.is_empty() && objects::is_padding(settings);
            (self.version.has_sections() && size == 0 && !is_padding).then_some(fields)
        };
        while let Some(rest) = after_section(fields.clone()) {
            *fields = rest;
        }
    }

    /// Any kind of name.
    fn string(&self, fields: &mut Cursor<'a>) -> Option<&'a [u8]> {
        match &self.table {
            Some((_, strings)) => strings.get(fields.long()? as usize).copied(),
            None if self.version.has_long_names() => fields.word().and_then(|length| fields.take(length.into())),
            None => fields.counted(),
        }
    }

    fn name_and_symbols(&self, data: &Bytes) -> Option<(&'a [u8], Vec<Symbol>)> {
        let part = |start: Option<usize>, end| self.data.get(start.unwrap_or(end)..end).map(Cursor);
        let mut symbols = self.publics(data, part(self.symbols, self.externals.unwrap_or(self.name))?)?;
        let mut externals = part(self.externals, self.name)?;
        while externals.more() {
            match self.string(&mut externals)? {
                [] => break,
                name => symbols.push(Symbol::new(data.slice_ref(name), SymbolKind::Needs)),
            }
        }
        Some((self.string(&mut self.name_field()?)?, symbols))
    }

    /// The bytes from the module name to the next part.
    fn name_field(&self) -> Option<Cursor<'a>> {
        let next_part = self.code.or(self.table.as_ref().map(|(offset, _)| *offset));
        self.data.get(self.name..next_part.unwrap_or(self.end)).map(Cursor)
    }

    fn publics(&self, data: &Bytes, mut fields: Cursor<'a>) -> Option<Vec<Symbol>> {
        let mut publics = Vec::new();
        while fields.more() {
            let scope = self.letter(&mut fields, b"\0LG")?;
            if scope == 0 {
                break;
            }
            let kind = self.letter(&mut fields, b"\0CA=")?;
            let section = if self.version.has_sections() { self.string(&mut fields)? } else { &[] };
            let (_value, name) = (fields.long()?, self.string(&mut fields)?);
            if self.version.has_source_lines() {
                let (_file, _line) = (self.string(&mut fields)?, fields.long()?);
            }
            match scope {
                b'L' => {}
                // The first two versions mark the main entry of a library's module with X.
                b'G' | b'X' if !name.is_empty() => {
                    publics.push(Symbol::new(data.slice_ref(name), symbol_kind(kind, section)));
                }
                _ => return None,
            }
        }
        Some(publics)
    }

    /// A symbol's scope or kind. Version 18 has a number in place of the letter: its position in `letters`.
    fn letter(&self, fields: &mut Cursor, letters: &[u8]) -> Option<u8> {
        if self.version.has_tables() {
            fields.long().map(|number| letters.get(number as usize).copied().unwrap_or(b'?'))
        } else {
            fields.byte()
        }
    }

    /// The object with its name replaced, which moves the code.
    fn with_counted(&self, name: &[u8]) -> Option<Vec<u8>> {
        let length = if self.version.has_long_names() {
            u16::try_from(name.len()).ok()?.to_le_bytes().to_vec()
        } else {
            vec![u8::try_from(name.len()).ok()?]
        };
        let old_name = self.string(&mut self.name_field()?)?;
        let rest = &self.data[self.name + length.len() + old_name.len()..self.end];
        let mut renamed = [&self.data[..self.name], &length, name, rest].concat();
        if let Some(code) = self.code {
            put_long(&mut renamed, self.version.offsets_start() + 4 * CODE, code - old_name.len() + name.len())?;
        }
        Some(renamed)
    }

    /// The object with the number of another string as its name. The old string stays, since a symbol may share it.
    fn with_string(&self, name: &[u8]) -> Option<Vec<u8>> {
        let (offset, mut strings) = self.table.clone()?;
        let number = strings.iter().position(|string| *string == name).unwrap_or(strings.len());
        if number == strings.len() {
            strings.push(name);
        }
        let mut renamed = [&self.data[..offset], &strings::build(&strings)].concat();
        put_long(&mut renamed, self.name, number).map(|()| renamed)
    }
}

/// An offset or a size, unless it says that there is none.
fn optional(number: u32) -> Option<usize> {
    (number != NONE).then_some(number as usize)
}

fn put_long(data: &mut [u8], offset: usize, value: usize) -> Option<()> {
    data.get_mut(offset..)?.first_chunk_mut().map(|field| *field = (value as u32).to_le_bytes())
}

/// Sections are named as in `code_clib` and `bss_context`, where only the first word tells the kind.
fn symbol_kind(letter: u8, section: &[u8]) -> SymbolKind {
    const LONGEST_WORD: usize = 32;
    let first_word = section[..section.len().min(LONGEST_WORD)].split(|&byte| byte == b'_').next().unwrap_or_default();
    match letter {
        b'C' => SymbolKind::Absolute,
        b'A' => objects::kind_by_name(first_word).unwrap_or(SymbolKind::Defined),
        _ => SymbolKind::Defined,
    }
}
