//! What each symbol of a module is: code, data, an import and so on.

use super::externals::Externals;
use super::record::*;
use crate::cursor::Cursor;
use crate::{Symbol, SymbolKind, objects};
use bytes::Bytes;

/// Each symbol that a module defines or needs, once, from one pass over its records.
pub fn read(module: &Bytes) -> Vec<Symbol> {
    let mut definitions =
        Definitions { module, found: Vec::new(), names: Vec::new(), segments: Vec::new(), easy_omf: false };
    let mut externals = Externals::default();
    for record in records(module) {
        // A malformed record was reported when the module was read; the others still count.
        let _ = definitions.read_record(&record);
        let _ = externals.read_record(&record);
    }
    let mut found = definitions.found;
    found.extend(
        externals
            .into_names()
            .map(|(name, is_weak)| Symbol::new(module.slice_ref(name), SymbolKind::Needs).weak_if(is_weak)),
    );
    objects::each_once(found)
}

struct Definitions<'a> {
    module: &'a Bytes,
    found: Vec<Symbol>,
    /// The entries of LNAMES and LLNAMES, and whether each is local.
    names: Vec<(&'a [u8], bool)>,
    /// What each segment holds.
    segments: Vec<SymbolKind>,
    easy_omf: bool,
}

impl<'a> Definitions<'a> {
    fn add(&mut self, name: &[u8], kind: SymbolKind, detail: Bytes) {
        self.found.push(
            Symbol::new(self.module.slice_ref(name), kind).weak_if(kind == SymbolKind::Alias).with_detail(detail),
        );
    }

    fn read_record(&mut self, record: &Record<'a>) -> Option<()> {
        let mut fields = Cursor(record.body);
        let offset_width = if record.wide || self.easy_omf { 4 } else { 2 };
        match (record.kind, record.body) {
            (COMENT, [_, EASY_OMF, text @ ..]) => self.easy_omf |= text.starts_with(b"80386"),
            (COMENT, [_, EXTENSION, IMPDEF, by_ordinal, import @ ..]) => {
                let mut fields = Cursor(import);
                let name = fields.name()?;
                self.add(name, SymbolKind::Import, import_source(fields, name, *by_ordinal != 0).unwrap_or_default());
            }
            (LNAMES | LLNAMES, _) => {
                while fields.more() {
                    self.names.push((fields.name()?, record.kind == LLNAMES));
                }
            }
            (SEGDEF, _) => self.segments.push(self.read_segment(fields, offset_width).unwrap_or(SymbolKind::Defined)),
            (PUBDEF, _) => {
                let kind = self.kind_in(fields.base()?);
                while fields.more() {
                    self.add(fields.name()?, kind, Bytes::new());
                    fields.take(offset_width)?;
                    fields.index()?;
                }
            }
            (COMDEF, _) => {
                while fields.more() {
                    self.add(fields.name()?, SymbolKind::Common, Bytes::new());
                    fields.skip_communal()?;
                }
            }
            (ALIAS, _) => {
                while fields.more() {
                    self.add(fields.name()?, SymbolKind::Alias, self.module.slice_ref(fields.name()?));
                }
            }
            (COMDAT, _) => self.add_comdat(fields.comdat(offset_width)?)?,
            _ => {}
        }
        Some(())
    }

    /// OMF has no flag for code. Linkers go by the segment's class, and failing that its name tells.
    fn read_segment(&self, mut fields: Cursor, offset_width: usize) -> Option<SymbolKind> {
        let alignment = fields.byte()? >> 5;
        if alignment == 0 {
            return Some(SymbolKind::Absolute);
        }
        fields.take(offset_width)?;
        let (name, class) = (fields.index()?, fields.index()?);
        let kind = |index: usize| objects::kind_by_name(self.names.get(index.checked_sub(1)?)?.0);
        kind(class).or_else(|| kind(name))
    }

    /// Segments are numbered from 1, and 0 is none.
    fn kind_in(&self, segment: usize) -> SymbolKind {
        match segment.checked_sub(1) {
            Some(at) => self.segments.get(at).copied().unwrap_or(SymbolKind::Defined),
            None => SymbolKind::Absolute,
        }
    }

    fn add_comdat(&mut self, comdat: Comdat) -> Option<()> {
        let &(name, local) = self.names.get(comdat.name.checked_sub(1)?)?;
        let kind = match comdat.allocation {
            0 => self.kind_in(comdat.segment),
            1 | 3 => SymbolKind::Code,
            2 | 4 => SymbolKind::Data,
            _ => SymbolKind::Defined,
        };
        if comdat.is_public && !local {
            self.found.push(Symbol::new(self.module.slice_ref(name), kind).weak_if(true));
        }
        Some(())
    }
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
