//! Reading a library, and comparing each list of exports with its object.

use super::entry::{EXTENSION, NAME_SIZE, Version};
use super::object;
use crate::cursor::Cursor;
use crate::escape::text;
use crate::{Fault, FaultCode, Member, Symbol, SymbolKind, objects};
use bytes::Bytes;
use std::ops::Range;
use std::sync::Arc;

pub const SIGNATURE: &[u8] = b"LIB";
/// Where the members start in version 1, and the objects in version 2.
pub const START_1: usize = 4;
pub const START_2: usize = 12;

pub fn version(start: &[u8]) -> Option<Version> {
    match start.strip_prefix(SIGNATURE)? {
        [1, ..] => Some(Version::One),
        [2, ..] => Some(Version::Two),
        _ => None,
    }
}

/// What the library says about one member.
struct Entry {
    name: Vec<u8>,
    stamp: u32,
    /// The list as in the file, and what it says.
    list: Bytes,
    exports: Vec<Symbol>,
    object: Range<usize>,
}

struct Reader<'a> {
    image: &'a Bytes,
    version: Version,
    members: Vec<Arc<Member>>,
    faults: Vec<Fault>,
}

/// The members that can be read, and the file's faults.
pub fn read(image: &Bytes, version: Version) -> (Vec<Arc<Member>>, Vec<Fault>) {
    let mut reader = Reader { image, version, members: Vec::new(), faults: Vec::new() };
    match version {
        Version::One => reader.read_version_1(),
        Version::Two => reader.read_version_2(),
    }
    (reader.members, reader.faults)
}

impl Reader<'_> {
    fn report(&mut self, code: FaultCode, offset: usize, detail: impl Into<String>) {
        self.faults.push(Fault::new(code, offset, detail));
    }

    fn read_version_1(&mut self) {
        let mut offset = START_1;
        while !objects::is_padding(&self.image[offset..]) {
            let Some(entry) = self.entry_1(offset) else {
                return self.report(FaultCode::Unreadable, offset, format!("no whole member header is at {offset:#x}"));
            };
            if entry.object.end > self.image.len() {
                return self.report(
                    FaultCode::Truncated,
                    offset,
                    format!("the file ends inside {}", text(&entry.name)),
                );
            }
            offset = entry.object.end;
            self.add(entry);
        }
    }

    fn entry_1(&self, offset: usize) -> Option<Entry> {
        let mut fields = Cursor(&self.image[offset..]);
        let mut stem = fields.take(NAME_SIZE)?;
        while let [rest @ .., b' '] = stem {
            stem = rest;
        }
        let (stamp, start, end) = (fields.long()?, fields.long()? as usize, fields.long()? as usize);
        let (list, exports) = self.exports(&mut fields)?;
        let object = offset + start..offset + end;
        let adds_up = object.start == self.image.len() - fields.0.len() && start <= end;
        adds_up.then(|| Entry { name: [stem, EXTENSION.as_bytes()].concat(), stamp, list, exports, object })
    }

    fn read_version_2(&mut self) {
        let mut fields = Cursor(&self.image[START_1..]);
        let place =
            fields.long().zip(fields.long()).map(|(start, size)| start as usize..start as usize + size as usize);
        let Some(place) = place.filter(|place| place.start >= START_2 && place.end <= self.image.len()) else {
            self.report(
                FaultCode::Truncated,
                START_1,
                "the directory lies outside the file, which is probably cut short",
            );
            return self.salvage(START_2);
        };
        let (mut directory, mut end, mut unused) = (Cursor(&self.image[place.clone()]), START_2, 0);
        while directory.more() {
            let offset = place.end - directory.0.len();
            let is_in_place = |entry: &Entry| entry.object.start >= end && entry.object.end <= place.start;
            let Some(entry) = self.entry_2(&mut directory).filter(is_in_place) else {
                self.report(FaultCode::Unreadable, offset, format!("the directory entry at {offset:#x} is damaged"));
                return self.salvage(end);
            };
            unused += entry.object.start - end;
            end = entry.object.end;
            self.add(entry);
        }
        if self.image[end..place.start].starts_with(object::SIGNATURE) {
            self.report(FaultCode::Unreadable, end, format!("the directory lacks the object at {end:#x}"));
            return self.salvage(end);
        }
        unused += place.start - end;
        if unused > 0 {
            self.report(FaultCode::UnusedBytes, START_2, format!("{unused} bytes belong to no member"));
        }
        self.faults.extend(objects::trailing_bytes(self.image, place.end));
    }

    fn entry_2(&self, fields: &mut Cursor) -> Option<Entry> {
        let (start, size, stamp) = (fields.long()? as usize, fields.long()? as usize, fields.long()?);
        let (name, _zero) = (fields.counted()?, fields.byte()?);
        let (list, exports) = self.exports(fields)?;
        Some(Entry { name: name.to_vec(), stamp, list, exports, object: start..start + size })
    }

    /// Without a directory, the objects from `offset` on still show where each ends.
    fn salvage(&mut self, mut offset: usize) {
        while let Ok(object) = object::read(&self.image.slice(offset.min(self.image.len())..)) {
            self.members.push(Arc::new(Member {
                name: format!("module{}{EXTENSION}", self.members.len() + 1).into(),
                stored: self.image.slice(offset..offset + object.length),
                index_entries: objects::index_entries(&object.symbols).into(),
                ..Member::default()
            }));
            offset += object.length;
        }
    }

    fn exports(&self, fields: &mut Cursor) -> Option<(Bytes, Vec<Symbol>)> {
        let rest = fields.0;
        let exports = self.version.read_exports(self.image, fields)?;
        Some((self.image.slice_ref(&rest[..rest.len() - fields.0.len()]), exports))
    }

    /// Where the object cannot be read, the library's list still serves.
    fn add(&mut self, Entry { name, stamp, list, exports, object }: Entry) {
        let (offset, stored) = (object.start, self.image.slice(object));
        let defined = match object::read(&stored) {
            Ok(object::Object { mut symbols, .. }) => {
                symbols.retain(|symbol| symbol.kind != SymbolKind::Needs);
                self.faults.extend(objects::listing_faults(&name, offset, &exports, &symbols));
                symbols
            }
            Err(error) => {
                self.report(FaultCode::BadObject, offset, format!("{}: {error}", text(&name)));
                objects::each_once(exports)
            }
        };
        self.members.push(Arc::new(Member {
            name: name.into(),
            modified: self.version.time(stamp),
            header: [&stamp.to_le_bytes()[..], &list].concat().into(),
            stored,
            index_entries: objects::index_entries(&defined).into(),
            ..Member::default()
        }));
    }
}
