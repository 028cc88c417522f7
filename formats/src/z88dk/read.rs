//! Reading a library: following the chain of links, and comparing the table of publics with the objects.

use super::version::{SIGNATURE_SIZE, Version};
use super::{EXTENSION, LINK_SIZE, NONE, SIGNATURE, Z88dk, object, public_names, strings};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape::text;
use crate::objects::{Contents, Header, Object, ObjectLibrary};
use crate::{Archive, FaultCode};
use bytes::Bytes;
use foldhash::HashSet;
use memchr::memmem;

/// Whether the file is a library of any version, or a bare object. Unlike text, both go on with binary numbers.
pub fn recognises(start: &[u8]) -> bool {
    let is_signed = Version::after(SIGNATURE, start).or(Version::after(object::SIGNATURE, start)).is_some();
    is_signed && (start.len() < SIGNATURE_SIZE + 4 || start.contains(&0))
}

pub fn is_library(start: &[u8]) -> bool {
    Version::after(SIGNATURE, start).and_then(Version::format_name).is_some()
}

pub fn open(image: Bytes) -> Result<Archive> {
    let Some(version) = Version::after(SIGNATURE, &image) else {
        fail!(NotALibrary at 0, "not a supported library: it is a bare z88dk object; copy it into a library");
    };
    if !is_library(&image) {
        fail!(NotALibrary at 0, "not a supported library: it is a z88dk library of version {version}, not 1 to 18");
    }
    let mut reader = Reader { image: &image, z88dk: Z88dk::new(version), contents: Contents::default() };
    match reader.read_chain() {
        Some(end) if version.has_tables() => reader.check_table(end),
        Some(end) => reader.contents.check_end(&image, end),
        None => {}
    }
    if !version.is_written() {
        reader.contents.read_only = Some(format!("z88dk libraries of version {version} are not written"));
    }
    Ok(ObjectLibrary::open(reader.z88dk, reader.contents))
}

struct Reader<'a> {
    image: &'a Bytes,
    z88dk: Z88dk,
    contents: Contents,
}

impl Reader<'_> {
    /// Gives the end of the chain, unless a link is damaged. The objects after such a link are found by their signatures.
    fn read_chain(&mut self) -> Option<usize> {
        let mut offset = self.z88dk.header_size();
        loop {
            let (mut fields, start) = (Cursor::at(self.image, offset), offset + LINK_SIZE);
            let link = fields.long().zip(fields.long());
            let Some((next, module)) = link.and_then(|(next, size)| Some((next, fields.take(size as usize)?))) else {
                let detail = format!("the file ends inside the member at {offset:#x}");
                return self.give_up(FaultCode::Truncated, offset, detail);
            };
            let end = start + module.len();
            let is_last = next == NONE && (self.table_offset() == Some(end) || self.next_signature(end).is_none());
            if !is_last && (next as usize != end || module.is_empty()) {
                let detail = format!("the chain of members is broken at {offset:#x}, or skips a deleted member");
                return self.give_up(FaultCode::Unreadable, offset, detail);
            }
            if !module.is_empty() {
                self.add(self.image.slice_ref(module), start);
            }
            if is_last {
                return Some(end);
            }
            offset = end;
        }
    }

    fn table_offset(&self) -> Option<usize> {
        let offset = Cursor::at(self.image, SIGNATURE_SIZE).long().filter(|_| self.z88dk.version.has_tables());
        offset.map(|offset| offset as usize)
    }

    fn next_signature(&self, from: usize) -> Option<usize> {
        memmem::find(self.image.get(from..)?, object::SIGNATURE.as_bytes()).map(|distance| from + distance)
    }

    /// Reports a damaged link, and adds the whole objects after it.
    fn give_up(&mut self, code: FaultCode, offset: usize, detail: String) -> Option<usize> {
        self.contents.report(code, offset, detail);
        let mut found = self.next_signature(offset);
        while let Some(start) = found {
            found = self.next_signature(start + 1);
            if let Ok(object) = object::read(&self.image.slice(start..found.unwrap_or(self.image.len()))) {
                self.contents.add(&self.z88dk, object, Header::default());
            }
        }
        None
    }

    fn add(&mut self, module: Bytes, offset: usize) {
        let object = match object::read(&module) {
            Ok(object) => {
                if let Err(error) = object::check_start(self.z88dk.version, &module) {
                    self.contents.report(FaultCode::BadObject, offset, format!("{}: {error}", text(&object.name)));
                }
                self.z88dk.processors.extend(object::processor(&module));
                Object { module, ..object }
            }
            Err(error) => {
                let name = self.contents.made_up_name(EXTENSION);
                self.contents.report(FaultCode::Unreadable, offset, format!("{}: {error}", text(&name)));
                Object { name, module, symbols: Vec::new() }
            }
        };
        self.contents.add(&self.z88dk, object, Header::default());
    }

    /// Checks the table of publics, which follows the chain at `offset`. Every save makes the table anew.
    fn check_table(&mut self, offset: usize) {
        if self.table_offset() != Some(offset) {
            self.contents.report(FaultCode::Header, SIGNATURE_SIZE, "the header does not lead to the table of publics");
        }
        let mut fields = Cursor::at(self.image, offset);
        let Some(table) = strings::read(&mut fields) else {
            return self.contents.report(FaultCode::DamagedIndex, offset, "the table of publics is not whole");
        };
        let listed = HashSet::from_iter(table.iter().copied());
        if listed.len() != table.len() || table.first().is_none_or(|first| !first.is_empty()) {
            let detail = "the table of publics repeats a name, or does not start with the empty one";
            self.contents.report(FaultCode::DamagedIndex, offset, detail);
        }
        let members = self.contents.members.clone();
        let publics = public_names(members.iter().map(AsRef::as_ref));
        for name in publics[1..].iter().filter(|name| !listed.contains(*name)) {
            let detail = format!("{} is not in the table of publics", text(name));
            self.contents.report(FaultCode::MissingSymbol, offset, detail);
        }
        let publics = HashSet::from_iter(publics);
        for name in table.iter().filter(|name| !publics.contains(*name)) {
            let detail = format!("the table of publics lists {}, which no member defines", text(name));
            self.contents.report(FaultCode::StaleEntry, offset, detail);
        }
        self.contents.check_end(self.image, self.image.len() - fields.0.len());
    }
}
