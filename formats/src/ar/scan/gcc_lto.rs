//! GCC's own symbol tables in an `-flto` object. `ld -r` leaves one for each of its inputs.

use super::NameBudget;
use crate::cursor::Cursor;
use crate::symbol::Listed;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use object::{File, Object, ObjectSection};

const SYMBOLS: &[u8] = b".gnu.lto_.symtab";
/// Has the same suffix as its table of symbols.
const TYPES: &[u8] = b".gnu.lto_.ext_symtab";
/// Marks an object that has no machine code.
const SLIM: &[u8] = b"__gnu_lto_slim";

/// The globals of an ELF file, given those of its ordinary symbol table.
pub fn read(content: &Bytes, file: &File, ordinary: Vec<Symbol>) -> Option<Vec<Symbol>> {
    let sections = |prefix| {
        file.sections().filter_map(move |section| Some((section.name_bytes().ok()?.strip_prefix(prefix)?, section)))
    };
    if sections(SYMBOLS).next().is_none() {
        return Some(ordinary);
    }
    let types: HashMap<_, _> = sections(TYPES).collect();
    let (mut globals, mut budget) = (Vec::new(), NameBudget::of(content));
    for (suffix, section) in sections(SYMBOLS) {
        let types = types.get(suffix).and_then(|section| section.data().ok()).unwrap_or_default();
        read_table(content, budget.spend(section.data().ok()?)?, types, &mut globals)?;
    }
    // An archiver without GCC's plugin lists the ordinary symbols, which serves if there is machine code.
    if !ordinary.iter().any(|global| global.name == SLIM) {
        let compiled: HashSet<&Bytes> =
            ordinary.iter().filter(|global| global.is_offered()).map(|global| &global.name).collect();
        for global in globals.iter_mut().filter(|global| global.is_offered() && !compiled.contains(&global.name)) {
            global.listed = Listed::Usually;
        }
    }
    let defined = ordinary.into_iter().filter(Symbol::is_offered);
    globals.extend(defined.map(|global| Symbol { listed: Listed::Rarely, ..global }));
    Some(globals)
}

/// An entry is a name, a COMDAT group, a kind and 13 more bytes. `types` is a version, then two bytes for each.
fn read_table(content: &Bytes, table: &[u8], types: &[u8], globals: &mut Vec<Symbol>) -> Option<()> {
    let mut types = types.strip_prefix(&[1]).unwrap_or_default().iter().step_by(2);
    let mut fields = Cursor(table);
    while fields.more() {
        let (name, group, kind) = (content.slice_ref(fields.c_string()?), fields.c_string()?, fields.byte()?);
        fields.take(13)?;
        let defined = match types.next() {
            Some(1) => SymbolKind::Code,
            Some(2) => SymbolKind::Data,
            _ => SymbolKind::Defined,
        };
        let (kind, weak) = match kind {
            0 | 1 => (defined, kind == 1 || !group.is_empty()),
            2 | 3 => (SymbolKind::Needs, kind == 3),
            4 => (SymbolKind::Common, false),
            _ => return None,
        };
        globals.push(Symbol::new(name, kind).weak_if(weak));
    }
    Some(())
}
