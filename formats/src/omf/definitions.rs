//! The records that define symbols. The dictionary and the views both read them through this walker.

use super::record::*;
use crate::Strength;
use crate::cursor::Cursor;

/// How a record defines a symbol.
pub enum Definition<'a> {
    /// Segments are numbered from 1, and 0 is none.
    Public {
        segment: usize,
    },
    Communal,
    Alias {
        target: &'a [u8],
    },
    Comdat(Comdat),
    /// `source` has the DLL's name, and then an ordinal or an entry name.
    Import {
        by_ordinal: bool,
        source: &'a [u8],
    },
}

impl Definition<'_> {
    pub fn strength(&self) -> Strength {
        match self {
            Definition::Public { .. } | Definition::Import { .. } => Strength::Strong,
            Definition::Alias { .. } | Definition::Comdat(_) => Strength::Weak,
            Definition::Communal => Strength::Common,
        }
    }
}

/// An entry of LNAMES, or of LLNAMES if it is local.
#[derive(Clone, Copy)]
pub struct ListedName<'a> {
    pub name: &'a [u8],
    pub is_local: bool,
}

/// Reads one module's records in order, and remembers what later records refer to.
#[derive(Default)]
pub struct Walker<'a> {
    names: Vec<ListedName<'a>>,
    is_easy_omf: bool,
}

impl<'a> Walker<'a> {
    /// Prepares for another module, and keeps the buffer.
    pub fn reset(&mut self) {
        self.names.clear();
        self.is_easy_omf = false;
    }

    /// Names are numbered from 1.
    pub fn name(&self, index: usize) -> Option<ListedName<'a>> {
        self.names.get(index.checked_sub(1)?).copied()
    }

    /// The number of bytes in each offset of `record`.
    pub fn offset_width(&self, record: &Record) -> usize {
        if record.wide || self.is_easy_omf { 4 } else { 2 }
    }

    /// Calls `define` for each global symbol that `record` defines. Returns `None` if a field overruns the record.
    pub fn read(&mut self, record: &Record<'a>, mut define: impl FnMut(&'a [u8], Definition<'a>)) -> Option<()> {
        let mut fields = Cursor(record.body);
        match (record.kind, record.body) {
            (COMENT, [_, EASY_OMF, text @ ..]) => self.is_easy_omf |= text.starts_with(b"80386"),
            (COMENT, [_, EXTENSION, IMPDEF, by_ordinal, import @ ..]) => {
                let mut fields = Cursor(import);
                let name = fields.name()?;
                define(name, Definition::Import { by_ordinal: *by_ordinal != 0, source: fields.0 });
            }
            (LNAMES | LLNAMES, _) => {
                while fields.more() {
                    self.names.push(ListedName { name: fields.name()?, is_local: record.kind == LLNAMES });
                }
            }
            (PUBDEF, _) => {
                let segment = fields.base()?;
                while fields.more() {
                    define(fields.name()?, Definition::Public { segment });
                    fields.take(self.offset_width(record))?;
                    fields.index()?;
                }
            }
            (COMDEF, _) => {
                while fields.more() {
                    define(fields.name()?, Definition::Communal);
                    fields.skip_communal()?;
                }
            }
            (ALIAS, _) => {
                while fields.more() {
                    define(fields.name()?, Definition::Alias { target: fields.name()? });
                }
            }
            (COMDAT, _) => {
                let comdat = fields.comdat(self.offset_width(record))?;
                let listed = self.name(comdat.name)?;
                if comdat.is_public && !listed.is_local {
                    define(listed.name, Definition::Comdat(comdat));
                }
            }
            _ => {}
        }
        Some(())
    }
}
