//! The libraries of z80asm, the assembler and linker of z88dk. They hold no names and no dates.
//!
//! ```text
//! up to version 17:  Z80LMF | next, size | object | next, size | object ...
//! version 18:        Z80LMF, where the table is | next, size | object ... | end mark | table of all publics
//! ```

mod object;
mod read;
mod strings;
#[cfg(test)]
mod tests;
mod version;

use crate::error::{Result, fail};
use crate::objects::{self, Container, Conventions, Object, ObjectLibrary};
use crate::{Member, Property};
use bytes::Bytes;
use foldhash::HashSet;
pub use read::{is_library, open, recognises};
use std::collections::BTreeSet;
use std::io::Write;
use version::{SIGNATURE_SIZE, Version};

const SIGNATURE: &str = "Z80LMF";
const EXTENSION: &str = ".o";
/// In place of an offset: there is no such part, or no next member.
const NONE: u32 = u32::MAX;
/// The *link* before each object: the offset of the next link, and the object's size.
const LINK_SIZE: usize = 8;

/// The number of each processor in an object, and its name in z80asm's option `-m`.
#[rustfmt::skip]
const PROCESSORS: &[(u32, &str)] = &[
    (1, "z80"), (2, "z80_strict"), (3, "z180"), (4, "ez80_z80"), (5, "ez80"), (6, "z80n"), (7, "r2ka"), (8, "r3k"),
    (9, "gbz80"), (10, "8080"), (11, "8085"), (12, "r800"), (13, "r4k"), (14, "r5k"), (15, "kc160"),
    (16, "kc160_z80"), (31, "r6k"),
];

/// The container, with what `info` shows of the file as it was read.
struct Z88dk {
    version: Version,
    processors: BTreeSet<u32>,
}

impl Z88dk {
    fn new(version: Version) -> Self {
        Z88dk { version, processors: BTreeSet::new() }
    }

    /// The offset of the first link.
    fn header_size(&self) -> usize {
        SIGNATURE_SIZE + if self.version.has_tables() { 4 } else { 0 }
    }
}

/// An empty library.
pub fn create(version: u8) -> Result<Vec<u8>> {
    ObjectLibrary::create(Z88dk::new(Version(version)))
}

/// The strings of a library's table: the empty one, and each public once, in order of first appearance.
fn public_names<'a>(members: impl Iterator<Item = &'a Member>) -> Vec<&'a [u8]> {
    let publics = members.flat_map(Member::known_index_entries).map(|entry| &entry.name[..]);
    let mut seen = HashSet::default();
    [&[][..]].into_iter().chain(publics).filter(|name| seen.insert(*name)).collect()
}

impl Container for Z88dk {
    fn conventions(&self) -> Conventions {
        Conventions {
            names_ignore_case: self.version.folds_case(),
            symbols_ignore_case: self.version.folds_case(),
            names_in_objects: true,
            ..Conventions::plain(self.version.format_name().unwrap_or_default())
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        match objects::strip_suffix(name, EXTENSION) {
            Some(stem) if !stem.is_empty() && !stem.contains(&0) => Ok([stem, EXTENSION.as_bytes()].concat()),
            _ => fail!(Invalid, "a member of a z88dk library must be named NAME.o"),
        }
    }

    fn check_start(&self, start: &[u8]) -> Result<()> {
        object::check_start(self.version, start)
    }

    fn read_object(&self, data: &Bytes) -> Result<Object> {
        object::read(data)
    }

    /// The linker does not check an object's version, and would misread it or pass over it.
    fn read_object_file(&self, file: &Bytes) -> Result<(Object, usize)> {
        self.check_start(file)?;
        let object = object::read(file)?;
        let end = object.module.len();
        Ok((object, end))
    }

    fn check_tail(&self, tail: &[u8]) -> Result<()> {
        if objects::holds_a_module(tail, |data| Version::after(object::SIGNATURE, data).is_some()) {
            fail!(Invalid, "not exactly one z88dk object: a second module follows the end of the first");
        }
        Ok(())
    }

    fn rename_module(&self, module: &Bytes, name: &[u8]) -> Result<Bytes> {
        object::rename(module, objects::strip_suffix(name, EXTENSION).unwrap_or(name))
    }

    /// No offset outgrows its 31 bits, since a library has at most 2 GiB.
    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()> {
        let has_end_mark = self.version.has_tables() || members.is_empty();
        let mut next = self.header_size();
        out.write_all(&self.version.with(SIGNATURE))?;
        if self.version.has_tables() {
            let chain: usize = members.iter().map(|member| LINK_SIZE + member.stored.len()).sum();
            out.write_all(&((next + chain + LINK_SIZE) as u32).to_le_bytes())?;
        }
        for (at, member) in members.iter().enumerate() {
            next += LINK_SIZE + member.stored.len();
            let is_last = at + 1 == members.len() && !has_end_mark;
            let link = [if is_last { NONE } else { next as u32 }, member.stored.len() as u32];
            out.write_all(link.map(u32::to_le_bytes).as_flattened())?;
            out.write_all(&member.stored)?;
        }
        if has_end_mark {
            out.write_all([NONE, 0].map(u32::to_le_bytes).as_flattened())?;
        }
        if self.version.has_tables() {
            out.write_all(&strings::build(&public_names(members.iter().copied())))?;
        }
        Ok(())
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        let name = |number: &u32| match PROCESSORS.iter().find(|(known, _)| known == number) {
            Some((_, name)) => name.to_string(),
            None => format!("#{number}"),
        };
        let names = Vec::from_iter(self.processors.iter().map(name)).join(" ");
        let processors = (!names.is_empty()).then_some(("processors", Property::Text(names)));
        [("version", Property::from(usize::from(self.version.0)))].into_iter().chain(processors).collect()
    }
}
