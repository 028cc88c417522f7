//! Recognising and reading a library. It has no signature, so its first entry must make sense.

use super::Hitech;
use super::directory::{self, DirectoryEntry, FIXED_PART};
use super::object::{self, COMMON, DEFINED, EXTERNAL};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::escape::text;
use crate::objects::{self, Contents, Header, Object, ObjectLibrary};
use crate::{Archive, Fault, FaultCode};
use bytes::Bytes;

/// The directory's size and the number of modules.
const HEADER_SIZE: usize = 4;

/// The librarian leaves four zeros and a sector's padding when its last module is deleted.
fn is_empty_library(data: &[u8]) -> bool {
    let rest = data.strip_prefix(&[0; HEADER_SIZE]).and_then(|rest| rest.strip_prefix(objects::padding(HEADER_SIZE)));
    rest.is_some_and(objects::is_padding)
}

pub fn recognises(start: &[u8]) -> bool {
    is_empty_library(start) || has_first_entry(start) == Some(true)
}

/// Whether the first entry is sound, as far as `start` shows it.
fn has_first_entry(start: &[u8]) -> Option<bool> {
    let mut fields = Cursor(start);
    let (directory_size, count) = (usize::from(fields.word()?), usize::from(fields.word()?));
    let entry = DirectoryEntry::read(&mut fields)?;
    let least_size = count * (FIXED_PART + 1) + entry.name.len() + entry.list_size;
    let fits = count > 0 && least_size <= directory_size && entry.object_size > 0;
    Some(fits && is_name(entry.name) && starts_with_list(fields, &entry))
}

/// Whether `fields` starts with the entry's list of symbols. If `fields` ends first, what is there must be valid.
fn starts_with_list(mut fields: Cursor, entry: &DirectoryEntry) -> bool {
    let available = fields.0.len();
    for _ in 0..entry.symbol_count {
        let rest = fields.0;
        if directory::read_symbol(&mut fields).is_none() {
            let is_cut_symbol = matches!(rest, [DEFINED | COMMON | EXTERNAL, name @ ..] if !name.contains(&0));
            return entry.list_size > available && (rest.is_empty() || is_cut_symbol);
        }
    }
    available - fields.0.len() == entry.list_size
}

pub fn open(image: Bytes) -> Result<Archive> {
    let mut reader = Reader { image: &image, hitech: Hitech::default(), contents: Contents::default() };
    if !is_empty_library(&image) {
        let mut fields = Cursor(&image);
        let (size, count) = fields.word().zip(fields.word()).unwrap_or_default();
        let Some(directory) = fields.take(size.into()).filter(|_| object::has_identity(fields.0)) else {
            fail!(NotALibrary, "not a library in any known format, or else a HI-TECH C library without its objects");
        };
        reader.hitech.directory_size = directory.len();
        if let Err(damage) = reader.read_members(Cursor(directory), count) {
            reader.contents.faults.push(damage);
        }
    }
    let Reader { mut hitech, contents, .. } = reader;
    let machine = contents.members.first().and_then(|first| object::machine(&first.stored));
    hitech.machine = machine.map(|name| text(name).into());
    Ok(ObjectLibrary::open(hitech, contents))
}

struct Reader<'a> {
    image: &'a Bytes,
    hitech: Hitech,
    contents: Contents,
}

impl Reader<'_> {
    /// Stops at the first damage, since only the sizes of the objects before it say where an object starts.
    fn read_members(&mut self, mut directory: Cursor, count: u16) -> Result<(), Fault> {
        let directory_end = HEADER_SIZE + self.hitech.directory_size;
        let mut offset = directory_end;
        for _ in 0..count {
            let at = directory_end - directory.0.len();
            let damaged =
                || Fault::new(FaultCode::Unreadable, at, format!("the directory entry at {at:#x} is damaged"));
            let entry = DirectoryEntry::read(&mut directory).ok_or_else(damaged)?;
            let list = directory.take(entry.list_size).ok_or_else(damaged)?;
            let Some(module) = Cursor::at(self.image, offset).take(entry.object_size) else {
                let detail = format!("the file ends inside {}", text(entry.name));
                return Err(Fault::new(FaultCode::Truncated, offset, detail));
            };
            if !object::has_identity(module) || !is_name(entry.name) {
                return Err(damaged());
            }
            self.add(&entry, self.image.slice_ref(list), self.image.slice_ref(module), offset);
            offset += entry.object_size;
        }
        if directory.more() {
            let detail = format!("the directory holds more than the {count} entries that the header counts");
            return Err(Fault::new(FaultCode::Unreadable, directory_end - directory.0.len(), detail));
        }
        self.contents.check_end(self.image, offset);
        Ok(())
    }

    /// The member's list of symbols is made anew from its object, so that any save mends a wrong list.
    fn add(&mut self, entry: &DirectoryEntry, list: Bytes, module: Bytes, offset: usize) {
        let listed = directory::read_list(&list);
        let (symbols, damage) = match object::read(&module) {
            Ok(object) => (object.symbols, None),
            Err(error) => (listed.clone(), Some(format!("{}: {error}", text(entry.name)))),
        };
        let faults = objects::listing_faults(entry.name, offset, &listed, &symbols);
        if faults.is_empty() && (listed.len() != entry.symbol_count || directory::build_list(&listed) != list) {
            let detail = format!("the list of symbols of {} does not have its stated size", text(entry.name));
            self.contents.report(FaultCode::DamagedIndex, offset, detail);
        }
        self.contents.faults.extend(faults);
        self.contents.faults.extend(damage.map(|detail| Fault::new(FaultCode::Unreadable, offset, detail)));
        let header = Header { stamp: entry.stamp, list: directory::build_list(&symbols) };
        self.contents.add(&self.hitech, Object { name: Bytes::copy_from_slice(entry.name), module, symbols }, header);
    }
}

/// Every name must pass, since any member may become the first, and a library is recognised by its first name.
fn is_name(name: &[u8]) -> bool {
    (1..=255).contains(&name.len()) && name.iter().all(|byte| matches!(byte, b' '..=b'~'))
}
