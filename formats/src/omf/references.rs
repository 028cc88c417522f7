//! What a module needs from others.

use super::record::*;
use crate::cursor::Cursor;
use crate::{Member, References};
use bytes::Bytes;
use foldhash::HashSet;

pub fn references(member: &Member) -> References {
    let mut externals = Externals::default();
    for record in records(&member.stored) {
        // A malformed record was reported when the module was read; the others still count.
        let _ = externals.read_record(&record);
    }
    let defines: Vec<Bytes> = member.known_symbols().iter().map(|symbol| symbol.name.clone()).collect();
    let mut seen: HashSet<&[u8]> = defines.iter().map(|name| &name[..]).collect();
    let (mut needs, mut weak_needs) = (Vec::new(), Vec::new());
    for (name, weak) in externals.into_names() {
        if !name.is_empty() && seen.insert(name) {
            if weak { &mut weak_needs } else { &mut needs }.push(member.stored.slice_ref(name));
        }
    }
    References { defines, needs, weak_needs }
}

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
