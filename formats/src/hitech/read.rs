//! Recognising and reading a library. It has no signature, so its first entry must make sense.

use super::entry::{self, Entry, FIXED_PART, Header};
use super::object::{self, COMMON, DEFINED, EXTERNAL};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape::text;
use crate::{Fault, FaultCode, Member, objects};
use bytes::Bytes;
use std::sync::Arc;

/// The directory's size and the number of modules.
pub const HEADER_SIZE: usize = 4;

/// What a file holds.
#[derive(Default)]
pub struct Contents {
    pub members: Vec<Arc<Member>>,
    pub directory_size: usize,
    pub faults: Vec<Fault>,
}

/// The librarian leaves four zeros and a sector's padding when its last module is deleted.
fn is_empty_library(data: &[u8]) -> bool {
    data.strip_prefix(&[0; HEADER_SIZE]) == Some(objects::padding(HEADER_SIZE))
}

pub fn recognises(start: &[u8]) -> bool {
    is_empty_library(start) || has_first_entry(start) == Some(true)
}

/// Whether the first entry is sound, as far as `start` shows it.
fn has_first_entry(start: &[u8]) -> Option<bool> {
    let mut fields = Cursor(start);
    let (directory_size, count) = (usize::from(fields.word()?), usize::from(fields.word()?));
    let entry = Entry::read(&mut fields)?;
    let least_size = count * (FIXED_PART + 1) + entry.name.len() + entry.list_size;
    let fits = count > 0 && least_size <= directory_size && entry.object_size > 0;
    Some(fits && is_name(entry.name) && starts_with_list(fields, &entry))
}

/// Whether the entry's symbols follow and have their stated size, or run sound to the end of `fields`.
fn starts_with_list(mut fields: Cursor, entry: &Entry) -> bool {
    let available = fields.0.len();
    for _ in 0..entry.symbols {
        let rest = fields.0;
        if entry::read_symbol(&mut fields).is_none() {
            let is_cut_symbol = matches!(rest, [DEFINED | COMMON | EXTERNAL, name @ ..] if !name.contains(&0));
            return entry.list_size > available && (rest.is_empty() || is_cut_symbol);
        }
    }
    available - fields.0.len() == entry.list_size
}

pub fn read(image: &Bytes) -> Result<Contents> {
    if is_empty_library(image) {
        return Ok(Contents::default());
    }
    let mut fields = Cursor(image);
    let (size, count) = fields.word().zip(fields.word()).unwrap_or_default();
    let directory = fields.take(size.into()).filter(|_| object::has_identity(fields.0));
    let Some(directory) = directory else {
        fail!(NotALibrary, "not a library in any known format, or else a HI-TECH C library without its objects");
    };
    let mut contents = Contents { directory_size: directory.len(), ..Contents::default() };
    if let Err(damage) = contents.read_members(image, Cursor(directory), count) {
        contents.faults.push(damage);
    }
    Ok(contents)
}

impl Contents {
    /// Nothing says where an object starts but the sizes before it, so the first damage ends this.
    fn read_members(&mut self, image: &Bytes, mut directory: Cursor, count: u16) -> Result<(), Fault> {
        let directory_end = HEADER_SIZE + self.directory_size;
        let mut offset = directory_end;
        for _ in 0..count {
            let at = directory_end - directory.0.len();
            let damaged =
                || Fault::new(FaultCode::Unreadable, at, format!("the directory entry at {at:#x} is damaged"));
            let entry = Entry::read(&mut directory).ok_or_else(damaged)?;
            let list = directory.take(entry.list_size).ok_or_else(damaged)?;
            let Some(stored) = image.get(offset..offset + entry.object_size) else {
                return Err(Fault::new(
                    FaultCode::Truncated,
                    offset,
                    format!("the file ends inside {}", text(entry.name)),
                ));
            };
            if !object::has_identity(stored) || !is_name(entry.name) {
                return Err(damaged());
            }
            self.add(&entry, image.slice_ref(list), image.slice_ref(stored), offset);
            offset += entry.object_size;
        }
        if directory.more() {
            let detail = format!("the directory holds more than the {count} entries that the header counts");
            return Err(Fault::new(FaultCode::Unreadable, directory_end - directory.0.len(), detail));
        }
        self.faults.extend(objects::trailing_bytes(image, offset));
        Ok(())
    }

    /// The member's list of symbols is made anew from its object, so that a save mends it.
    fn add(&mut self, entry: &Entry, list: Bytes, stored: Bytes, offset: usize) {
        let listed = entry::read_list(&list);
        let (symbols, damage) = match object::read(&stored) {
            Ok(object) => (object.symbols, None),
            Err(error) => (listed.clone(), Some(format!("{}: {error}", text(entry.name)))),
        };
        let faults = objects::listing_faults(entry.name, offset, &listed, &symbols);
        if faults.is_empty() && (listed.len() != entry.symbols || entry::build_list(&listed) != list) {
            let detail = format!("the list of symbols of {} does not have its stated size", text(entry.name));
            self.faults.push(Fault::new(FaultCode::DamagedIndex, offset, detail));
        }
        self.faults.extend(faults);
        self.faults.extend(damage.map(|detail| Fault::new(FaultCode::Unreadable, offset, detail)));
        self.members.push(Arc::new(Member {
            name: Bytes::copy_from_slice(entry.name),
            modified: objects::from_seconds(entry.seconds),
            header: Header { is_new: false, seconds: entry.seconds, list: entry::build_list(&symbols) }.to_bytes(),
            stored,
            index_entries: objects::index_entries(&symbols).into(),
            ..Member::default()
        }));
    }
}

/// Any member can become the first, by whose name the library is recognised.
fn is_name(name: &[u8]) -> bool {
    (1..=255).contains(&name.len()) && name.iter().all(|byte| matches!(byte, b' '..=b'~'))
}
