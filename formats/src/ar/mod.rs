//! `ar` archives: Unix `.a`, Rust `.rlib`, the COFF `.lib` of Visual C++, and packages such as `.deb`.
//!
//! `read.rs` notes in an [`ArFormat`] where everything is, and `write.rs` copies what has not changed.
//! A member's `header` is a packed [`Header`].

mod check;
mod format;
mod header;
mod index;
mod map;
mod names;
mod read;
mod scan;
mod special;
mod symbols;
#[cfg(test)]
mod tests;
mod unclaimed;
mod window;
mod write;

use super::{
    Content, Depth, Fault, Format, FormatId, Image, IndexEntry, Limits, Member, NewMember, Property, Repair, Rules,
    Sink, Symbols, Totals,
};
use crate::error::{Result, fail};
use crate::escape;
use bytes::Bytes;
use format::{ArFormat, Package, Slot};
use header::{Header, NAME_FIELD};
use index::AddIndex;
use scan::Scan;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

const MAGIC: &[u8] = b"!<arch>\n";
/// The second index of a COFF archive numbers its members in 16 bits.
const MAX_COFF_MEMBERS: usize = 0xFFFE;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Flavour {
    #[default]
    Gnu,
    Gnu64,
    Bsd,
    Coff,
}

impl Flavour {
    const ALL: [Flavour; 4] = [Flavour::Gnu, Flavour::Gnu64, Flavour::Bsd, Flavour::Coff];

    fn id(self) -> FormatId {
        FormatId(match self {
            Flavour::Gnu => "gnu",
            Flavour::Gnu64 => "gnu64",
            Flavour::Bsd => "bsd",
            Flavour::Coff => "coff",
        })
    }
}

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

pub fn open(image: Image) -> Result<super::Archive> {
    read::open(&image)
}

/// An empty archive. Any but a GNU one is known by its index.
pub fn create(flavour: Flavour) -> Result<Vec<u8>> {
    let archive = ArFormat::new(Image::Memory(Bytes::from_static(MAGIC)), flavour);
    let add = if matches!(flavour, Flavour::Bsd | Flavour::Coff) { AddIndex::Always } else { AddIndex::ForNewSymbols };
    let mut image = std::io::Cursor::new(Vec::new());
    write::write(&archive, &[], add, &mut image)?;
    Ok(image.into_inner())
}

/// Gives a member its symbols. If they cannot be read, the `old` entries under its name are the best guess.
fn with_symbols(member: Member, scan: Scan, old: &[IndexEntry]) -> Member {
    let name = escape::text(&member.name);
    let kept = |what: &str| {
        let warning = format!("{name} is {what}; its symbols cannot be read, so it keeps the old entries in the index");
        (old.iter().cloned().collect(), Some(warning))
    };
    let (symbols, warning) = match scan {
        Scan::Object(globals) => (symbols::entries_for(&globals), None),
        Scan::Opaque(what) if old.is_empty() => (Arc::default(), Some(symbols::not_indexed(&name, what))),
        Scan::Other if old.is_empty() => (Arc::default(), None),
        Scan::Opaque(what) => kept(what),
        Scan::Other => kept("in no known object format"),
    };
    Member { index_entries: symbols.into(), references: OnceLock::new(), warning: warning.map(Arc::from), ..member }
}

impl Format for ArFormat {
    fn rules(&self) -> Rules {
        Rules {
            format: self.flavour.id(),
            names_ignore_case: false,
            symbols_ignore_case: false,
            has_cpm_names: false,
            stores_dates: true,
            stores_empty: true,
            valid_names_are_members: false,
            members_removable: true,
            max_content: super::MAX_LIBRARY,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        if name.is_empty() || name.iter().any(|byte| b"/\\\n\0".contains(byte)) {
            fail!(Invalid, "a member of an ar archive needs a name without /, \\ or a line break");
        }
        if name.starts_with(b"__.SYMDEF") || name == b"#1" {
            fail!(Invalid, "this name has a special meaning in an ar archive");
        }
        if name.len() > names::MAX_NAME / 2 {
            fail!(Invalid, "a member's name has at most {} bytes", names::MAX_NAME / 2);
        }
        if self.package == Some(Package::Go) && (name.len() > NAME_FIELD || name != name.trim_ascii_end()) {
            fail!(Invalid, "a name in a Go archive has at most {NAME_FIELD} bytes, and no blank at its end");
        }
        Ok(name.to_vec())
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let inherited = source.replaces.filter(|old| old.name == source.name).map(|old| Header::unpack(&old.header));
        let header = inherited.unwrap_or(Header::new(source.name)).with_time(source.modified);
        let scan = scan::content(&source.content);
        let member = Member {
            name: Bytes::copy_from_slice(source.name),
            modified: Some(source.modified),
            header: header.pack(),
            stored: source.content,
            ..Member::default()
        };
        Ok(with_symbols(member, scan, source.replaces.map_or(&[], Member::known_index_entries)))
    }

    /// The flavours differ only in how they lay out names and the index, so members move freely between them.
    fn copy_member(&self, original: &Member, from: FormatId, _replaces: Option<&Member>) -> Result<Option<Member>> {
        if self.package.is_some() || !Flavour::ALL.iter().any(|flavour| flavour.id() == from) {
            return Ok(None);
        }
        let stored = Bytes::from(original.content()?.into_owned());
        let scan = scan::content(&stored);
        let copy = Member { stored, content: Content::Stored, origin: None, ..original.clone() };
        let listed = original.known_index_entries();
        if listed.is_empty() || matches!(scan, Scan::Object(_)) {
            return Ok(Some(with_symbols(copy, scan, &[])));
        }
        Ok(Some(Member { index_entries: Arc::<[_]>::from(listed).into(), warning: None, ..copy }))
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        let header = Header { name, ..Header::unpack(&member.header) }.pack();
        let renamed = Member { name: Bytes::copy_from_slice(name), header, ..member.clone() };
        // Writing under another name and renaming is one more way to replace a member.
        let is_replaced = |slot: &&Slot| Header::unpack(&slot.header).last_component() == name;
        if member.known_index_entries().is_empty()
            && let Some(slot) = self.slots.iter().find(is_replaced).filter(|slot| !slot.listed.is_empty())
            && let scan @ (Scan::Opaque(_) | Scan::Other) = scan::member(member)?
        {
            return Ok(with_symbols(renamed, scan, &slot.listed));
        }
        Ok(renamed)
    }

    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        let header = Header::unpack(&member.header).with_time(modified).pack();
        Member { modified: Some(modified), header, ..member.clone() }
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        write::write(self, members, AddIndex::ForNewSymbols, sink)
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        let entries: usize = self.slots.iter().map(|slot| slot.listed.len()).sum();
        vec![
            ("has_index", Property::from(self.index_is_sound)),
            ("index_entries", Property::from(if self.index_is_sound { entries } else { 0 })),
        ]
    }

    fn faults(&self, members: &[&Member], depth: Depth) -> Vec<Fault> {
        if depth == Depth::Full && self.faults.is_empty() { check::faults(self, members) } else { self.faults.clone() }
    }

    fn as_limits(&self) -> Option<&dyn Limits> {
        Some(self)
    }

    fn as_symbols(&self) -> Option<&dyn Symbols> {
        Some(self)
    }

    fn as_repair(&self) -> Option<&dyn Repair> {
        Some(self)
    }
}

impl Limits for ArFormat {
    fn check_room(&self, totals: Totals) -> Result<()> {
        if self.flavour == Flavour::Coff && totals.members > MAX_COFF_MEMBERS {
            fail!(Full, "a COFF library holds at most {MAX_COFF_MEMBERS} members");
        }
        Ok(())
    }
}
