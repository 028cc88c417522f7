//! Reading a library, and comparing each list of exports with its object.

use super::entry::{self, EXTENSION, NAME_SIZE};
use super::{Version, object};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape::text;
use crate::objects::{self, Contents, Header, Object, ObjectLibrary};
use crate::{Archive, FaultCode, Symbol};
use bytes::Bytes;
use std::ops::Range;

pub const SIGNATURE: &[u8] = b"LIB";
/// Where the members start in version 1, and the objects in version 2.
pub const START_1: usize = 4;
pub const START_2: usize = 12;

fn version(start: &[u8]) -> Option<Version> {
    match start.strip_prefix(SIGNATURE)? {
        [1, ..] => Some(Version::One),
        [2, ..] => Some(Version::Two),
        _ => None,
    }
}

pub fn recognises(start: &[u8]) -> bool {
    version(start).is_some()
}

pub fn open(image: Bytes) -> Result<Archive> {
    let Some(version) = version(&image) else {
        fail!(NotALibrary at 0, "there is no signature of a Psy-Q library");
    };
    let mut reader = Reader { image: &image, version, contents: Contents::default() };
    match version {
        Version::One => reader.read_version_1(),
        Version::Two => reader.read_version_2(),
    }
    Ok(ObjectLibrary::open(version, reader.contents))
}

/// What the library says about one member.
struct MemberEntry {
    name: Vec<u8>,
    header: Header,
    /// The symbols in the header's list.
    exports: Vec<Symbol>,
    /// Where the object is in the file.
    object: Range<usize>,
}

struct Reader<'a> {
    image: &'a Bytes,
    version: Version,
    contents: Contents,
}

impl<'a> Reader<'a> {
    fn read_version_1(&mut self) {
        let mut offset = START_1;
        while !objects::is_padding(self.fields_at(offset).0) {
            let Some(entry) = self.entry_1(offset) else {
                let detail = format!("no whole member header is at {offset:#x}");
                return self.contents.report(FaultCode::Unreadable, offset, detail);
            };
            let Some(module) = self.bytes(&entry.object) else {
                let detail = format!("the file ends inside {}", text(&entry.name));
                return self.contents.report(FaultCode::Truncated, offset, detail);
            };
            offset = entry.object.end;
            self.add(entry, module);
        }
        self.contents.check_end(self.image, offset);
    }

    fn entry_1(&self, offset: usize) -> Option<MemberEntry> {
        let mut fields = self.fields_at(offset);
        let mut stem = fields.take(NAME_SIZE)?;
        while let [rest @ .., b' '] = stem {
            stem = rest;
        }
        let (stamp, start, end) = (fields.long()?, fields.long()? as usize, fields.long()? as usize);
        let (list, exports) = self.exports(&mut fields)?;
        let object = offset.saturating_add(start)..offset.saturating_add(end);
        let adds_up = object.start == self.image.len() - fields.0.len() && start <= end;
        let name = [stem, EXTENSION.as_bytes()].concat();
        adds_up.then_some(MemberEntry { name, header: Header { stamp, list }, exports, object })
    }

    fn read_version_2(&mut self) {
        let range = read_range(&mut self.fields_at(START_1)).filter(|range| range.start >= START_2);
        let Some((directory, range)) = range.and_then(|range| Some((self.bytes(&range)?, range))) else {
            let detail = "the directory lies outside the file, which is probably cut short";
            self.contents.report(FaultCode::Truncated, START_1, detail);
            return self.salvage(START_2);
        };
        let (mut fields, mut end, mut unused) = (Cursor(&directory), START_2, 0);
        while fields.more() {
            let offset = range.end - fields.0.len();
            let is_in_order = |entry: &MemberEntry| entry.object.start >= end && entry.object.end <= range.start;
            let entry = self.entry_2(&mut fields).filter(is_in_order);
            let Some((module, entry)) = entry.and_then(|entry| Some((self.bytes(&entry.object)?, entry))) else {
                let detail = format!("the directory entry at {offset:#x} is damaged");
                self.contents.report(FaultCode::Unreadable, offset, detail);
                return self.salvage(end);
            };
            unused += entry.object.start - end;
            self.contents.pass_over(self.image, end..entry.object.start);
            end = entry.object.end;
            self.add(entry, module);
        }
        if self.bytes(&(end..range.start)).is_some_and(|gap| gap.starts_with(object::SIGNATURE)) {
            self.contents.report(FaultCode::Unreadable, end, format!("the directory lacks the object at {end:#x}"));
            return self.salvage(end);
        }
        unused += range.start - end;
        self.contents.pass_over(self.image, end..range.start);
        if unused > 0 {
            self.contents.report(FaultCode::UnusedBytes, START_2, format!("{unused} bytes belong to no member"));
        }
        self.contents.check_end(self.image, range.end);
    }

    fn entry_2(&self, fields: &mut Cursor) -> Option<MemberEntry> {
        let (object, stamp) = (read_range(fields)?, fields.long()?);
        let (name, _zero) = (fields.counted()?, fields.byte()?);
        let (list, exports) = self.exports(fields)?;
        Some(MemberEntry { name: name.to_vec(), header: Header { stamp, list }, exports, object })
    }

    fn salvage(&mut self, offset: usize) {
        self.contents.salvage(&self.version, self.image.slice_ref(self.fields_at(offset).0), EXTENSION);
    }

    /// A list of exports: its bytes, and the symbols in it.
    fn exports(&self, fields: &mut Cursor) -> Option<(Bytes, Vec<Symbol>)> {
        let mut start = fields.clone();
        let exports = entry::read_exports(self.version, self.image, fields)?;
        Some((self.image.slice_ref(start.take(start.0.len() - fields.0.len())?), exports))
    }

    /// If the object cannot be read, the library's list gives the member's symbols.
    fn add(&mut self, MemberEntry { name, header, exports, object: range }: MemberEntry, module: Bytes) {
        let symbols = match object::read(&module) {
            Ok(Object { mut symbols, module: read, .. }) => {
                if memchr::memmem::find(&module[read.len()..], object::SIGNATURE).is_some() {
                    let detail = format!("another object follows the end of {}, within its stated size", text(&name));
                    self.contents.report(FaultCode::HiddenMember, range.start + read.len(), detail);
                }
                symbols.retain(|symbol| !symbol.is_need());
                self.contents.faults.extend(objects::listing_faults(&name, range.start, &exports, &symbols));
                symbols
            }
            Err(error) => {
                self.contents.report(FaultCode::BadObject, range.start, format!("{}: {error}", text(&name)));
                objects::each_once(exports)
            }
        };
        self.contents.add(&self.version, Object { name: name.into(), module, symbols }, header);
    }

    fn fields_at(&self, offset: usize) -> Cursor<'a> {
        Cursor::at(self.image, offset)
    }

    /// `None` if the range is not all inside the file.
    fn bytes(&self, range: &Range<usize>) -> Option<Bytes> {
        self.image.get(range.clone()).map(|bytes| self.image.slice_ref(bytes))
    }
}

/// An offset and a size.
fn read_range(fields: &mut Cursor) -> Option<Range<usize>> {
    let (start, size) = (fields.long()? as usize, fields.long()? as usize);
    Some(start..start.checked_add(size)?)
}
