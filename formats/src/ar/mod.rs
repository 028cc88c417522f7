//! `ar` archives: Unix `.a`, Rust `.rlib`, the COFF `.lib` of Visual C++, and packages such as `.deb`.
//!
//! `read.rs` notes in an [`ArFormat`] where everything is, and `write.rs` copies what has not changed.
//! A member's `header` is a packed [`Header`].

mod aix;
mod check;
mod format;
mod header;
mod imports;
mod index;
mod map;
mod names;
mod read;
mod repair;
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
use header::{Header, NAME_FIELD, RawHeader};
use index::AddIndex;
use scan::{Scan, sdcc};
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
    /// Read, but not written.
    Aix,
}

impl Flavour {
    const ALL: [Flavour; 5] = [Flavour::Gnu, Flavour::Gnu64, Flavour::Bsd, Flavour::Coff, Flavour::Aix];

    fn id(self) -> FormatId {
        FormatId(match self {
            Flavour::Gnu => "gnu",
            Flavour::Gnu64 => "gnu64",
            Flavour::Bsd => "bsd",
            Flavour::Coff => "coff",
            Flavour::Aix => "aix",
        })
    }
}

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(MAGIC) && !is_microchips(start) || start.starts_with(aix::MAGIC)
}

/// The libraries of Microchip's MPLIB and of gputils have the same magic, but a header has 256 bytes of name, 12 of
/// time, and then a size that ends in `l`.
pub fn is_microchips(start: &[u8]) -> bool {
    let Some(header) = start.strip_prefix(MAGIC).and_then(|rest| rest.first_chunk::<280>()) else { return false };
    let digits = header[268..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    RawHeader(header::field(header)).size().is_none() && digits > 0 && header.get(268 + digits) == Some(&b'l')
}

/// Whether a file that starts so is an object of SDCC's.
pub fn is_sdcc_object(start: &[u8]) -> bool {
    sdcc::recognises(start)
}

pub fn open(image: Image) -> Result<super::Archive> {
    let is_aix = image.read(0..aix::MAGIC.len().min(image.size()))? == aix::MAGIC;
    if is_aix { aix::open(&image) } else { read::open(&image) }
}

/// An empty archive. A BSD or COFF one gets an empty index, since nothing else would show its flavour.
pub fn create(flavour: Flavour) -> Result<Vec<u8>> {
    let archive = ArFormat::new(Image::Memory(Bytes::from_static(MAGIC)), flavour);
    let add = if matches!(flavour, Flavour::Bsd | Flavour::Coff) { AddIndex::Always } else { AddIndex::ForNewSymbols };
    let mut image = std::io::Cursor::new(Vec::new());
    write::write(&archive, &[], add, &mut image)?;
    Ok(image.into_inner())
}

impl ArFormat {
    /// Gives a member its index entries. If its symbols cannot be read, it gets the `old` entries of the member that
    /// it replaces; but not for SDCC, whose linker never ends if an entry is wrong.
    fn with_symbols(&self, member: Member, scan: Scan, old: &[IndexEntry]) -> Result<Member> {
        let name = escape::text(&member.name);
        let kept = |what: &str| {
            let warning =
                format!("{name} is {what}; its symbols cannot be read, so it keeps the old entries in the index");
            (old.iter().cloned().collect(), Some(warning))
        };
        let unindexed = |what| (Arc::default(), Some(symbols::not_indexed(&name, what)));
        let (symbols, warning) = match scan {
            Scan::Object(globals) => (symbols::entries_for(&globals), self.wrong_flavour_for(&member)?),
            Scan::Opaque(what) if !old.is_empty() && !self.is_for_sdcc()? => kept(what),
            Scan::Other if !old.is_empty() && !self.is_for_sdcc()? => kept(scan::IN_UNKNOWN_FORMAT),
            Scan::Opaque(what) => unindexed(what),
            Scan::Other if self.package.is_none() && scan::may_be_object(&member)? => {
                unindexed(scan::IN_UNKNOWN_FORMAT)
            }
            Scan::Other => (Arc::default(), None),
        };
        let (index_entries, warning) = (symbols.into(), warning.map(Arc::from));
        Ok(Member { index_entries, references: OnceLock::new(), warning, ..member })
    }

    /// The warning for an object whose linker cannot read an archive of this flavour.
    fn wrong_flavour_for(&self, object: &Member) -> Result<Option<String>> {
        let is_wrong = self.flavour != Flavour::Gnu && sdcc::recognises(&object.read(0, scan::START)?);
        let name = escape::text(&object.name);
        Ok(is_wrong.then(|| format!("{name} is an object of SDCC, whose linker needs a library of `--format gnu`")))
    }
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
        if name.starts_with(b"__.SYMDEF") || name == b"#1" || name == names::TI_TABLE_NAME {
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

    fn keeps_namesakes(&self) -> bool {
        true
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let old = source.replaces.filter(|old| old.name == source.name).map(|old| Header::unpack(&old.header));
        // A stored path stays. The DLL's name, which an import is stored under, stays only for another import.
        let header = match old {
            Some(old) if old.last_component() == source.name || source.content.is_empty() => old,
            Some(old) if imports::is_part(&source.content) => old,
            _ => Header::new(source.name),
        };
        let stored_name = imports::stored_name(header.last_component(), &source.content);
        let header = Header { name: stored_name.as_deref().unwrap_or(header.name), ..header };
        let scan = scan::content(&source.content);
        let member = Member {
            name: Bytes::copy_from_slice(source.name),
            modified: Some(source.modified),
            header: header.with_time(source.modified).pack(),
            stored: source.content,
            ..Member::default()
        };
        let old_entries = match source.replaces {
            Some(old) if !sdcc::recognises(&old.stored) => old.known_index_entries(),
            _ => &[],
        };
        self.with_symbols(member, scan, old_entries)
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
            return self.with_symbols(copy, scan, &[]).map(Some);
        }
        if matches!(scan, Scan::Opaque(scan::DAMAGED)) {
            return self.with_symbols(copy, scan, listed).map(Some);
        }
        Ok(Some(Member { index_entries: Arc::<[_]>::from(listed).into(), warning: None, ..copy }))
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        let (old, content) = (Header::unpack(&member.header), scan::coff_content(member)?.unwrap_or_default());
        let stored_name = match imports::stored_name(name, &content) {
            _ if scan::import::recognises(&content) => old.name.to_vec(),
            other => other.unwrap_or_else(|| name.to_vec()),
        };
        let header = Header { name: &stored_name, ..old }.pack();
        let mut renamed = Member { name: Bytes::copy_from_slice(name), header, ..member.clone() };
        if let Some(slot) = self.place(member).slot.filter(|_| imports::is_part(&content)) {
            let is_known = self.slots.iter().any(|slot| Header::unpack(&slot.header).name == stored_name);
            let (name, old) = (escape::text(name), escape::text(Header::unpack(&slot.header).name));
            let warning =
                format!("{name} is part of a DLL's imports; GNU ld can leave them out unless it is named {old}");
            renamed.warning = (!is_known).then(|| warning.into());
        }
        // Writing under another name and renaming is one more way to replace a member.
        let is_replaced = |slot: &&Slot| Header::unpack(&slot.header).last_component() == name;
        if member.known_index_entries().is_empty()
            && let Some(slot) = self.slots.iter().find(is_replaced).filter(|slot| !slot.listed.is_empty())
            && let scan @ (Scan::Opaque(_) | Scan::Other) = scan::member(member)?
        {
            return self.with_symbols(renamed, scan, &slot.listed);
        }
        Ok(renamed)
    }

    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        let header = Header::unpack(&member.header).with_time(modified).pack();
        Member { modified: Some(modified), header, ..member.clone() }
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        if self.flavour == Flavour::Aix {
            fail!(ReadOnly, "{}", aix::NOT_WRITTEN);
        }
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
