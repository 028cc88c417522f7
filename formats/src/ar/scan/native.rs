//! ELF, Mach-O and XCOFF objects, through the `object` crate.

use super::{NameBudget, gcc_lto};
use crate::symbol::Listed;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;
use object::read::macho::{MachHeader, MachOFile, Nlist};
use object::{
    BinaryFormat, File, Object, ObjectSection, ObjectSymbol, SectionFlags, SectionKind, SymbolIndex, SymbolSection,
    elf, macho,
};

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    let file = File::parse(&content[..]).ok()?;
    let (mut globals, mut budget) = (Vec::new(), NameBudget::of(content));
    for symbol in file.symbols() {
        if !symbol.is_global() || matches!(symbol.kind(), object::SymbolKind::File | object::SymbolKind::Section) {
            continue;
        }
        let name = content.slice_ref(budget.spend(symbol.name_bytes().ok()?)?);
        let is_weak = symbol.is_weak();
        globals.push(match alias_target(&file, symbol.index()) {
            Some(target) => Symbol::new(name, SymbolKind::Alias)
                .weak_if(is_weak)
                .with_detail(content.slice_ref(budget.spend(target)?)),
            None if is_arms_own(&name) && !symbol.is_undefined() => {
                Symbol { listed: Listed::Rarely, ..Symbol::new(name, kind(&file, &symbol)).weak_if(is_weak) }
            }
            None => Symbol::new(name, kind(&file, &symbol)).weak_if(is_weak),
        });
    }
    if file.format() == BinaryFormat::Elf { gcc_lto::read(content, &file, globals) } else { Some(globals) }
}

/// Arm's compiler labels its debugging records with these globals, and Arm's librarian leaves them out of the index.
fn is_arms_own(name: &[u8]) -> bool {
    name.starts_with(b"__ARM_grp") || name.starts_with(b"__ARM_asm")
}

fn kind(file: &File, symbol: &object::Symbol) -> SymbolKind {
    match symbol.section() {
        SymbolSection::Common => SymbolKind::Common,
        // Mach-O writes a common symbol as an undefined one with a size.
        SymbolSection::Undefined if file.format() == BinaryFormat::MachO && symbol.address() != 0 => SymbolKind::Common,
        SymbolSection::Undefined => SymbolKind::Needs,
        SymbolSection::Absolute => SymbolKind::Absolute,
        SymbolSection::Section(index) => match file.section_by_index(index) {
            Ok(section) if holds_code(&section) => SymbolKind::Code,
            Ok(_) => SymbolKind::Data,
            Err(_) => SymbolKind::Defined,
        },
        _ => SymbolKind::Defined,
    }
}

fn holds_code(section: &object::Section) -> bool {
    match section.flags() {
        SectionFlags::Elf { sh_flags } => sh_flags & u64::from(elf::SHF_EXECINSTR) != 0,
        SectionFlags::MachO { flags } => {
            flags & (macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS) != 0
        }
        _ => section.kind() == SectionKind::Text,
    }
}

/// The name that an indirect symbol of Mach-O stands for.
fn alias_target<'a>(file: &File<'a>, index: SymbolIndex) -> Option<&'a [u8]> {
    fn target<'a, Header: MachHeader>(file: &MachOFile<'a, Header>, index: SymbolIndex) -> Option<&'a [u8]> {
        let table = file.macho_symbol_table();
        let symbol = table.symbol(index).ok().filter(|symbol| symbol.n_type() & macho::N_TYPE == macho::N_INDR)?;
        let offset: u64 = symbol.n_value(file.endian()).into();
        table.strings().get(offset.try_into().ok()?).ok()
    }
    match file {
        File::MachO32(file) => target(file, index),
        File::MachO64(file) => target(file, index),
        _ => None,
    }
}
