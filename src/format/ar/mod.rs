//! `ar` archives: Unix `.a`, Rust `.rlib`, and the COFF `.lib` of Visual C++.
//!
//! A member's `header` is a [`Header`]. The `object` crate reads and `ar_archive_writer` writes.

mod header;
mod read;
mod scan;
#[cfg(test)]
mod tests;
mod write;

use super::{
    Definition, Depth, Fault, Format, Limits, Member, References, Repair, Rules, Sink, Source, Strength, Symbol,
    Symbols, Totals,
};
use crate::error::{Result, fail};
use crate::escape;
use bytes::Bytes;
use foldhash::HashSet;
use header::Header;
use serde_json::{Value, json};
use std::sync::Arc;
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

#[derive(Default)]
struct Archive {
    flavour: Flavour,
    /// The number of entries, if the file has an index.
    index_entries: Option<usize>,
    /// An ARM64EC library has most of its symbols in a third index, which is built anew.
    arm64ec: bool,
    /// The symbols of a COFF index, which names only one of several definers.
    coff_symbols: Vec<Bytes>,
    faults: Vec<Fault>,
}

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(MAGIC)
}

pub fn open(image: super::Image) -> Result<super::Library> {
    Ok(read::open(image.read(0..image.size())?))
}

/// An empty archive.
pub fn create(flavour: Flavour) -> Result<Vec<u8>> {
    super::to_bytes(&Archive { flavour, ..Archive::default() }, &[])
}

/// An import goes by its symbol, since thousands share their DLL's name; any other member by the
/// last component of its stored path.
fn shown_name(stored_name: &Bytes, content: &Bytes) -> Bytes {
    match scan::import_symbol(content) {
        Some(symbol) => content.slice_ref(symbol),
        None => stored_name.slice(stored_name.iter().rposition(|byte| b"/\\".contains(byte)).map_or(0, |at| at + 1)..),
    }
}

impl Archive {
    /// The member's entries in the index or, failing that, what it says itself.
    fn symbols<'a>(&self, member: &'a Member) -> &'a Arc<[Symbol]> {
        member.symbols.get_or_init(|| scan::scan(&member.stored, self.arm64ec).defines.into())
    }

    /// Where a COFF index has lost a symbol's one listed definer, the next member that defines
    /// it steps in.
    fn stand_ins<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        let untouched = members.iter().filter(|member| member.origin.is_some());
        if untouched.map(|member| member.known_symbols().len()).sum::<usize>() >= self.coff_symbols.len() {
            return Vec::new();
        }
        let mut lost: HashSet<&Bytes> = self.coff_symbols.iter().collect();
        for symbol in members.iter().flat_map(|member| member.known_symbols()) {
            lost.remove(&symbol.name);
        }
        let mut found = Vec::new();
        for (number, member) in members.iter().enumerate() {
            if !lost.is_empty() && scan::import_symbol(&member.stored).is_none() {
                let defines = self.references(member).defines.iter();
                found.extend(defines.filter(|name| lost.remove(name)).map(|name| (name, number)));
            }
        }
        found
    }
}

impl Format for Archive {
    fn rules(&self) -> Rules {
        Rules {
            format: match self.flavour {
                Flavour::Gnu => "gnu",
                Flavour::Gnu64 => "gnu64",
                Flavour::Bsd => "bsd",
                Flavour::Coff => "coff",
            },
            names_ignore_case: false,
            symbols_ignore_case: false,
            stores_empty: true,
            valid_names_are_members: false,
            members_removable: true,
            max_content: super::MAX_LIBRARY,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        if name.is_empty() || str::from_utf8(name).is_err() || name.iter().any(|byte| b"/\\\n\0".contains(byte)) {
            fail!(Invalid, "a member of an ar archive needs a UTF-8 name without /, \\ or a line break");
        }
        if name.starts_with(b"__.SYMDEF") || name == b"#1" {
            fail!(Invalid, "this name has a special meaning in an ar archive");
        }
        Ok(name.to_vec())
    }

    fn make_member(&self, source: Source) -> Result<Member> {
        let inherited = source.replaces.filter(|old| old.name == source.name).map(|old| Header::unpack(&old.header));
        let header = inherited.unwrap_or(Header::new(source.name)).with_time(source.modified);
        let found = scan::scan(&source.content, self.arm64ec);
        let warning = found.opaque.map(|kind| {
            format!(
                "{} is {kind}; its symbols cannot be read, so linkers will not find them",
                escape::text(source.name)
            )
        });
        Ok(Member {
            name: Bytes::copy_from_slice(source.name),
            modified: Some(source.modified),
            header: header.pack(),
            stored: source.content,
            symbols: Arc::<[_]>::from(found.defines).into(),
            warning: warning.map(Arc::from),
            ..Member::default()
        })
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        let header = Header { name, ..Header::unpack(&member.header) }.pack();
        Ok(Member { name: Bytes::copy_from_slice(name), header, ..member.clone() })
    }

    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        let header = Header::unpack(&member.header).with_time(modified).pack();
        Member { modified: Some(modified), header, ..member.clone() }
    }

    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        write::write(self, members, sink).map(|()| Vec::new())
    }

    fn facts(&self) -> Vec<(&'static str, Value)> {
        vec![
            ("has_index", json!(self.index_entries.is_some())),
            ("index_entries", json!(self.index_entries.unwrap_or(0))),
        ]
    }

    fn faults(&self, members: &[&Member], depth: Depth) -> Vec<Fault> {
        let mut faults = self.faults.clone();
        let defines = |member: &&Member| !self.symbols(member).is_empty();
        if depth == Depth::Full && faults.is_empty() && self.index_entries.is_none() && members.iter().any(defines) {
            faults.push(Fault::new("no-index", MAGIC.len(), "the archive has no symbol index, which linkers need"));
        }
        faults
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

impl Limits for Archive {
    fn check_room(&self, totals: Totals) -> Result<()> {
        if self.flavour == Flavour::Coff && totals.members > MAX_COFF_MEMBERS {
            fail!(Full, "a COFF library holds at most {MAX_COFF_MEMBERS} members");
        }
        Ok(())
    }
}

impl Symbols for Archive {
    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>> {
        let mut entries = Vec::new();
        for (number, member) in members.iter().enumerate() {
            entries.extend(self.symbols(member).iter().map(|symbol| (&symbol.name, number)));
        }
        entries.extend(self.stand_ins(members));
        entries
    }

    fn references<'a>(&self, member: &'a Member) -> &'a References {
        member.references.get_or_init(|| {
            let found = scan::scan(&member.stored, self.arm64ec);
            // Of an opaque member, only the index knows anything.
            let defines = found.defines.iter().chain(member.known_symbols()).map(|symbol| symbol.name.clone());
            let mut seen = HashSet::default();
            let defines = defines.filter(|name| seen.insert(name.clone())).collect();
            let names = |weak| {
                let needs = found.needs.iter().filter(|need| (need.strength != Strength::Strong) == weak);
                needs.map(|need| need.name.clone()).filter(|name| !seen.contains(name)).collect()
            };
            Arc::new(References { defines, needs: names(false), weak_needs: names(true) })
        })
    }
}

impl Repair for Archive {
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        let derivable = !faults.is_empty() && faults.iter().all(|fault| fault.code.ends_with("-index"));
        derivable.then(|| super::to_bytes(self, members)).transpose()
    }
}
