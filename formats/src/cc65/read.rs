//! Reading a library. The objects may be in another order than their entries, but leave no gaps.

use super::fields::{self, version};
use super::{Cc65, HEADER_SIZE, NO_FLAGS, SIGNATURE, VERSION, object};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape::text;
use crate::objects::{Contents, Header, Object, ObjectLibrary};
use crate::{Archive, Fault, FaultCode};
use bytes::Bytes;
use std::ops::Range;

/// Whether the file is a library of any version, or a bare object.
pub fn recognises(start: &[u8]) -> bool {
    version(start, SIGNATURE).or(version(start, object::SIGNATURE)).is_some()
}

pub fn is_library(start: &[u8]) -> bool {
    version(start, SIGNATURE) == Some(VERSION)
}

pub fn open(image: Bytes) -> Result<Archive> {
    match version(&image, SIGNATURE) {
        Some(VERSION) => {}
        Some(other) => {
            fail!(NotALibrary at 0, "not a supported library: it is a cc65 library of version {other}, not {VERSION}")
        }
        None => fail!(NotALibrary at 0, "not a supported library: it is a bare cc65 object; copy it into a library"),
    }
    let mut reader = Reader { image: &image, contents: Contents::default(), claimed: Vec::new() };
    let objects_end = match reader.read_directory() {
        Ok(directory) => directory,
        Err(damage) => {
            reader.contents.faults.push(damage);
            image.len()
        }
    };
    reader.check_layout(objects_end);
    Ok(ObjectLibrary::open(Cc65, reader.contents))
}

struct DirectoryEntry<'a> {
    name: &'a [u8],
    flags: &'a [u8],
    stamp: u32,
    object: Range<usize>,
}

impl<'a> DirectoryEntry<'a> {
    fn read(fields: &mut Cursor<'a>) -> Option<Self> {
        let (name, flags, stamp) = (fields::string(fields)?, fields.take(NO_FLAGS.len())?, fields.long()?);
        let (start, size) = (fields.long()? as usize, fields.long()? as usize);
        Some(DirectoryEntry { name, flags, stamp, object: start..start.checked_add(size)? })
    }
}

struct Reader<'a> {
    image: &'a Bytes,
    contents: Contents,
    /// Where the objects of the entries so far are.
    claimed: Vec<Range<usize>>,
}

impl Reader<'_> {
    /// Adds the members up to the first damaged entry. Gives the offset of the directory.
    fn read_directory(&mut self) -> Result<usize, Fault> {
        const POINTER: usize = HEADER_SIZE - 4;
        let start = Cursor::at(self.image, POINTER).long().map(|start| start as usize);
        let Some(start) = start.filter(|start| (HEADER_SIZE..self.image.len()).contains(start)) else {
            let detail = "the directory lies outside the file, which is probably cut short";
            return Err(Fault::new(FaultCode::Truncated, POINTER, detail));
        };
        let damaged = |at| Fault::new(FaultCode::Unreadable, at, format!("the directory is damaged at {at:#x}"));
        let mut fields = Cursor::at(self.image, start);
        // Entries that overlap could have the same bytes read without end.
        let mut bytes_to_read = start.saturating_mul(2);
        for _ in 0..fields::number(&mut fields).ok_or_else(|| damaged(start))? {
            let offset = self.image.len() - fields.0.len();
            let Some(entry) = DirectoryEntry::read(&mut fields) else {
                return Err(Fault::new(FaultCode::Truncated, offset, "the file ends inside the directory"));
            };
            if entry.object.start < HEADER_SIZE || entry.object.end > start || entry.object.len() > bytes_to_read {
                return Err(damaged(offset));
            }
            bytes_to_read -= entry.object.len();
            self.add(entry, offset);
        }
        self.contents.check_end(self.image, self.image.len() - fields.0.len());
        Ok(start)
    }

    fn add(&mut self, DirectoryEntry { name, flags, stamp, object: range }: DirectoryEntry, offset: usize) {
        if flags != NO_FLAGS {
            let detail = format!("the entry of {} has flags, for which ld65 may pass over the member", text(name));
            self.contents.report(FaultCode::JunkFields, offset, detail);
        }
        let module = self.image.slice(range.clone());
        let symbols = object::read(&module).map(|object| object.symbols).unwrap_or_else(|error| {
            let detail = format!("{}: {error}", text(name));
            // ld65 takes objects of one version only, so no object that we accept could join this one.
            if version(&module, object::SIGNATURE).is_some_and(|version| version != object::VERSION) {
                self.contents.read_only.get_or_insert_with(|| detail.clone());
            }
            self.contents.report(FaultCode::BadObject, range.start, detail);
            Vec::new()
        });
        let object = Object { name: self.image.slice_ref(name), module, symbols };
        self.contents.add(&Cc65, object, Header { stamp, ..Header::default() });
        self.claimed.push(range);
    }

    /// Reports the first bytes up to `end` that two entries claim, or none, and adds the objects that no entry has.
    fn check_layout(&mut self, end: usize) {
        self.claimed.sort_by_key(|range| (range.start, range.end));
        let mut covered = HEADER_SIZE.min(end);
        for range in self.claimed.iter().chain([&(end..end)]) {
            let is_sound = !self.contents.faults.last().is_some_and(|fault| fault.code.is_damage());
            if range.start < covered && is_sound {
                let detail = format!("two entries claim the bytes at {:#x}", range.start);
                self.contents.report(FaultCode::Overlap, range.start, detail);
            } else if range.start > covered {
                if is_sound {
                    let detail = format!("the directory has no entry for the bytes at {covered:#x}");
                    self.contents.report(FaultCode::Unreadable, covered, detail);
                }
                self.contents.salvage(&Cc65, self.image.slice(covered..range.start), ".o");
            }
            covered = covered.max(range.end);
        }
    }
}
