//! What a module needs from others.

use super::record::*;
use crate::cursor::Cursor;

/// Names that a module refers to, each with whether the reference is weak.
#[derive(Default)]
pub struct Externals<'a> {
    /// In the order that fix-ups number them. What stays inside the module has no name here.
    numbered: Vec<(&'a [u8], bool)>,
    /// What aliases stand for.
    substitutes: Vec<(&'a [u8], bool)>,
    names: Vec<&'a [u8]>,
}

impl<'a> Externals<'a> {
    /// Each name, with whether the reference is weak. Names may be empty, and may repeat.
    pub fn into_names(self) -> impl Iterator<Item = (&'a [u8], bool)> {
        self.numbered.into_iter().chain(self.substitutes)
    }

    pub fn read_record(&mut self, record: &Record<'a>) -> Option<()> {
        const WEAK_EXTERNALS: u8 = 0xA8;
        let mut fields = Cursor(record.body);
        if let (COMENT, [_, WEAK_EXTERNALS, pairs @ ..]) = (record.kind, record.body) {
            let mut pairs = Cursor(pairs);
            while pairs.more() {
                self.numbered.get_mut(pairs.index()?.checked_sub(1)?)?.1 = true;
                pairs.index()?;
            }
        }
        while fields.more() {
            match record.kind {
                LNAMES => self.names.push(fields.name()?),
                LLNAMES => self.names.push(fields.name().map(|_| &b""[..])?),
                EXTDEF | LEXTDEF | CEXTDEF => {
                    let name = match record.kind {
                        EXTDEF => fields.name()?,
                        LEXTDEF => fields.name().map(|_| &b""[..])?,
                        _ => self.names.get(fields.index()?.checked_sub(1)?)?,
                    };
                    self.numbered.push((name, false));
                    fields.index()?;
                }
                COMDEF | LCOMDEF => {
                    fields.name()?;
                    self.numbered.push((b"", false));
                    fields.skip_communal()?;
                }
                ALIAS => {
                    fields.name()?;
                    self.substitutes.push((fields.name()?, true));
                }
                _ => break,
            }
        }
        Some(())
    }
}
