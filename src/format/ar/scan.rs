//! The symbols that one member defines and needs, from its own bytes.

use crate::error::contain;
use crate::format::cursor::Cursor;
use crate::format::{Strength, Symbol};
use ar_archive_writer::DEFAULT_OBJECT_READER;
use bytes::Bytes;
use object::{BinaryFormat, File, FileKind, Object, ObjectSection, ObjectSymbol, SectionFlags, SymbolKind, pe};

/// An import, or an object that only its compiler can read, starts like this.
const ANONYMOUS: &[u8] = &[0, 0, 0xFF, 0xFF];

#[derive(Default)]
pub struct Found {
    pub defines: Vec<Symbol>,
    pub needs: Vec<Symbol>,
    /// What the member is, if it is an object whose symbols cannot be read.
    pub opaque: Option<&'static str>,
}

/// The symbol of a short import object.
pub fn import_symbol(content: &[u8]) -> Option<&[u8]> {
    let fields = content.strip_prefix(ANONYMOUS)?.strip_prefix(&[0, 0])?;
    Cursor(fields.get(14..)?).c_string().filter(|symbol| !symbol.is_empty())
}

pub fn scan(content: &Bytes, arm64ec: bool) -> Found {
    let damaged = || Found { opaque: Some("a damaged object"), ..Found::default() };
    contain(|| Ok(try_scan(content, arm64ec))).ok().flatten().unwrap_or_else(damaged)
}

fn symbol(name: Bytes, strength: Strength) -> Symbol {
    Symbol { name, strength, since: Symbol::PRESENT }
}

fn try_scan(content: &Bytes, arm64ec: bool) -> Option<Found> {
    let opaque = |kind| Some(Found { opaque: Some(kind), ..Found::default() });
    let mut found = Found::default();
    match FileKind::parse(&content[..]) {
        Ok(FileKind::CoffImport) => return Some(Found { defines: as_the_writer_reads(content)?, ..found }),
        Ok(FileKind::Archive | FileKind::Pe32 | FileKind::Pe64) => return Some(found),
        Ok(_) => read_object(content, &mut found)?,
        Err(_) if content.starts_with(b"BC\xc0\xde") || content.starts_with(b"\xde\xc0\x17\x0b") => {
            return opaque("LLVM bitcode");
        }
        Err(_) if content.starts_with(ANONYMOUS) => return opaque("an object compiled with /GL"),
        Err(_) if content.starts_with(b"\x7fELF") => return None,
        Err(_) => {}
    }
    if arm64ec {
        found.defines = as_the_writer_reads(content)?;
    }
    Some(found)
}

/// The writer crate knows the rules for imports and for ARM64EC names.
fn as_the_writer_reads(content: &[u8]) -> Option<Vec<Symbol>> {
    let mut symbols = Vec::new();
    let mut add = |name: &[u8]| {
        symbols.push(symbol(Bytes::copy_from_slice(name), Strength::Strong));
        Ok(())
    };
    (DEFAULT_OBJECT_READER.get_symbols)(content, &mut add).ok()?;
    Some(symbols)
}

fn read_object(content: &Bytes, found: &mut Found) -> Option<()> {
    let file = File::parse(&content[..]).ok()?;
    if file.format() == BinaryFormat::Elf {
        let is_table =
            |section: &object::Section| section.name_bytes().is_ok_and(|name| name.starts_with(b".gnu.lto_.symtab"));
        if let Some(table) = file.sections().find(is_table) {
            return read_gcc_lto(content, table.data().ok()?, found);
        }
    }
    // Symbols may share their text; a crafted object could do so without end.
    let mut name_bytes = 16 * content.len();
    for entry in file.symbols() {
        if !entry.is_global() || matches!(entry.kind(), SymbolKind::File | SymbolKind::Section) {
            continue;
        }
        let name = entry.name_bytes().ok()?;
        name_bytes = name_bytes.checked_sub(name.len())?;
        let common =
            entry.is_common() || file.format() == BinaryFormat::MachO && entry.is_undefined() && entry.address() != 0;
        let (defined, strength) = match entry.is_weak() {
            _ if common => (true, Strength::Common),
            true => (!entry.is_undefined() && !is_weak_reference(&file, &entry), Strength::Weak),
            false if in_coff_comdat(&file, &entry) => (true, Strength::Weak),
            false => (!entry.is_undefined(), Strength::Strong),
        };
        if !name.is_empty() {
            if defined { &mut found.defines } else { &mut found.needs }.push(symbol(content.slice_ref(name), strength));
        }
    }
    Some(())
}

fn in_coff_comdat(file: &File, entry: &object::Symbol) -> bool {
    let section = entry.section_index().and_then(|index| file.section_by_index(index).ok());
    section.is_some_and(|section| {
        matches!(section.flags(), SectionFlags::Coff { characteristics } if characteristics & pe::IMAGE_SCN_LNK_COMDAT != 0)
    })
}

/// A COFF weak external defines its name only when it is an alias.
fn is_weak_reference(file: &File, entry: &object::Symbol) -> bool {
    let auxiliary = match file {
        File::Coff(file) => file.coff_symbol_table().aux_weak_external(entry.index()),
        File::CoffBig(file) => file.coff_symbol_table().aux_weak_external(entry.index()),
        _ => return false,
    };
    !auxiliary
        .is_ok_and(|record| record.weak_search_type.get(object::LittleEndian) == pe::IMAGE_WEAK_EXTERN_SEARCH_ALIAS)
}

/// GCC's own table in an `-flto` object: name, COMDAT group, kind, and 13 more bytes.
fn read_gcc_lto(content: &Bytes, table: &[u8], found: &mut Found) -> Option<()> {
    let mut fields = Cursor(table);
    while fields.more() {
        let (name, group, kind) = (content.slice_ref(fields.c_string()?), fields.c_string()?, fields.byte()?);
        fields.take(13)?;
        match kind {
            0 if group.is_empty() => found.defines.push(symbol(name, Strength::Strong)),
            0 | 1 => found.defines.push(symbol(name, Strength::Weak)),
            2 => found.needs.push(symbol(name, Strength::Strong)),
            3 => found.needs.push(symbol(name, Strength::Weak)),
            4 => found.defines.push(symbol(name, Strength::Common)),
            _ => return None,
        }
    }
    Some(())
}
