//! What each symbol of a module is: code, data, an import, a need and so on.

use super::definitions::{Definition, Walker};
use super::record::*;
use crate::cursor::Cursor;
use crate::{Strength, Symbol, SymbolKind, objects};
use bytes::Bytes;

/// The COMENT class that makes externals weak.
const WEAK_EXTERNALS: u8 = 0xA8;

/// Each symbol that a module defines or needs, once, from one pass over its records.
pub fn read(module: &Bytes) -> Vec<Symbol> {
    let mut walker = Walker::default();
    let mut found = Found { module, definitions: vec![], externals: vec![], alias_targets: vec![], segments: vec![] };
    for record in records(module) {
        // A malformed record was reported when the module was read; the others still count.
        let _ = walker.read(&record, |name, definition| found.define(name, definition));
        let _ = found.read_record(&record, &walker);
    }
    let needs = found.externals.into_iter().chain(found.alias_targets);
    let needs = needs.map(|need| Symbol::new(module.slice_ref(need.name), SymbolKind::Needs).weak_if(need.is_weak));
    found.definitions.extend(needs);
    objects::each_once(found.definitions)
}

/// A name that a module refers to. The name is empty if the reference stays inside the module.
#[derive(Default)]
struct External<'a> {
    name: &'a [u8],
    is_weak: bool,
}

/// What the records of a module have said so far.
struct Found<'a> {
    module: &'a Bytes,
    definitions: Vec<Symbol>,
    /// In the order in which fix-ups number them. Communals are numbered too.
    externals: Vec<External<'a>>,
    alias_targets: Vec<External<'a>>,
    /// What each segment holds.
    segments: Vec<SymbolKind>,
}

impl<'a> Found<'a> {
    fn define(&mut self, name: &'a [u8], definition: Definition<'a>) {
        let is_weak = definition.strength() == Strength::Weak;
        let (kind, detail) = match definition {
            Definition::Public { segment } => (self.kind_in(segment), Bytes::new()),
            Definition::Comdat(comdat) => (self.kind_of_comdat(&comdat), Bytes::new()),
            Definition::Communal => {
                self.externals.push(External::default());
                (SymbolKind::Common, Bytes::new())
            }
            Definition::Alias { target } => {
                self.alias_targets.push(External { name: target, is_weak: true });
                (SymbolKind::Alias, self.module.slice_ref(target))
            }
            Definition::Import { by_ordinal, source } => {
                (SymbolKind::Import, import_source(Cursor(source), name, by_ordinal).unwrap_or_default())
            }
        };
        self.definitions.push(Symbol::new(self.module.slice_ref(name), kind).weak_if(is_weak).with_detail(detail));
    }

    /// Reads the records that define no symbol: segments and externals.
    fn read_record(&mut self, record: &Record<'a>, walker: &Walker<'a>) -> Option<()> {
        let mut fields = Cursor(record.body);
        match (record.kind, record.body) {
            (SEGDEF, _) => self.segments.push(segment_kind(record, walker).unwrap_or(SymbolKind::Defined)),
            (EXTDEF | LEXTDEF | CEXTDEF, _) => {
                while fields.more() {
                    let name = match record.kind {
                        EXTDEF => fields.name()?,
                        LEXTDEF => fields.name().map(|_| &b""[..])?,
                        _ => walker
                            .name(fields.index()?)
                            .map(|listed| if listed.is_local { b"" } else { listed.name })?,
                    };
                    self.externals.push(External { name, is_weak: false });
                    fields.index()?;
                }
            }
            (LCOMDEF, _) => {
                while fields.more() {
                    fields.name()?;
                    self.externals.push(External::default());
                    fields.skip_communal()?;
                }
            }
            (COMENT, [_, WEAK_EXTERNALS, pairs @ ..]) => {
                let mut pairs = Cursor(pairs);
                while pairs.more() {
                    self.externals.get_mut(pairs.index()?.checked_sub(1)?)?.is_weak = true;
                    pairs.index()?;
                }
            }
            _ => {}
        }
        Some(())
    }

    /// Segments are numbered from 1, and 0 is none.
    fn kind_in(&self, segment: usize) -> SymbolKind {
        match segment.checked_sub(1) {
            Some(at) => self.segments.get(at).copied().unwrap_or(SymbolKind::Defined),
            None => SymbolKind::Absolute,
        }
    }

    fn kind_of_comdat(&self, comdat: &Comdat) -> SymbolKind {
        match comdat.allocation {
            0 => self.kind_in(comdat.segment),
            1 | 3 => SymbolKind::Code,
            2 | 4 => SymbolKind::Data,
            _ => SymbolKind::Defined,
        }
    }
}

/// OMF has no flag for code, so the kind comes from the segment's class, or else from the segment's name.
fn segment_kind(record: &Record, walker: &Walker) -> Option<SymbolKind> {
    let mut fields = Cursor(record.body);
    let alignment = fields.byte()? >> 5;
    if alignment == 0 {
        return Some(SymbolKind::Absolute);
    }
    fields.take(walker.offset_width(record))?;
    let (name, class) = (fields.index()?, fields.index()?);
    let kind = |index: usize| objects::kind_by_name(walker.name(index)?.name);
    kind(class).or_else(|| kind(name))
}

/// The DLL and its ordinal or entry name. An empty entry name stands for the import's own.
fn import_source(mut fields: Cursor, name: &[u8], by_ordinal: bool) -> Option<Bytes> {
    let library = fields.name()?;
    let source = if by_ordinal {
        [library, fields.word()?.to_string().as_bytes()].join(&b'.')
    } else {
        [library, fields.name().filter(|entry| !entry.is_empty()).unwrap_or(name)].join(&b'.')
    };
    Some(source.into())
}
