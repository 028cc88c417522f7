//! Reading the big archives of AIX. Their members are a linked list, and their numbers are wider than those of `ar`.

use super::Flavour;
use super::format::{ArFormat, Slot};
use super::header::{Header, decimal, field};
use super::map::{Layout, Map};
use super::special::Special;
use crate::error::Result;
use crate::escape::text;
use crate::{Archive, Fault, FaultCode, Image, IndexEntry, Member, Strength};
use bytes::Bytes;
use foldhash::HashMap;
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

pub const MAGIC: &[u8] = b"<bigaf>\n";
pub const NOT_WRITTEN: &str = "an AIX archive can be read, but not written";

/// After the magic come six offsets, as decimal text.
const FILE_HEADER: usize = 128;
/// One index is for 32-bit objects, and one for 64-bit ones.
const INDEXES: [Range<usize>; 2] = [28..48, 48..68];
const FIRST_MEMBER: Range<usize> = 68..88;
const LAST_MEMBER: Range<usize> = 88..108;

/// After a member's header come its name, padded to an even length, and [`END`].
const MEMBER_HEADER: usize = 112;
const SIZE: Range<usize> = 0..20;
const NEXT: Range<usize> = 20..40;
const TIME: Range<usize> = 60..72;
const NAME_LENGTH: Range<usize> = 108..112;
const END: &[u8] = b"`\n";

/// A member's header, and what it leads to.
struct Found {
    name: Bytes,
    modified: SystemTime,
    content: Range<usize>,
    next: usize,
}

fn number(header: &[u8], field: Range<usize>) -> Option<usize> {
    decimal(header.get(field)?)?.try_into().ok()
}

/// As much of `length` bytes as the file has.
fn read_up_to(image: &Image, start: usize, length: usize) -> Result<Bytes> {
    image.read(start.min(image.size())..start.saturating_add(length).min(image.size()))
}

fn read_header(image: &Image, offset: usize) -> Result<Result<Found, Fault>> {
    let cut_short = |what: &str| {
        Ok(Err(Fault::new(FaultCode::Truncated, offset.min(image.size()), format!("the file is cut short: {what}"))))
    };
    let no_header = || Ok(Err(Fault::new(FaultCode::Unreadable, offset, format!("there is no header at {offset:#x}"))));
    let header = read_up_to(image, offset, MEMBER_HEADER)?;
    if header.len() < MEMBER_HEADER {
        return cut_short(&format!("the header at {offset:#x} is missing"));
    }
    let [Some(size), Some(next), Some(name_length)] = [SIZE, NEXT, NAME_LENGTH].map(|field| number(&header, field))
    else {
        return no_header();
    };
    let rest_length = name_length.next_multiple_of(2) + END.len();
    let (rest, start) = (read_up_to(image, offset + MEMBER_HEADER, rest_length)?, offset + MEMBER_HEADER + rest_length);
    if start.saturating_add(size) > image.size() {
        let name = text(&rest[..name_length.min(rest.len())]);
        return cut_short(&format!("{} is not whole", if name.is_empty() { "a table" } else { &name }));
    }
    if !rest.ends_with(END) {
        return no_header();
    }
    let modified = SystemTime::UNIX_EPOCH + Duration::from_secs(decimal(&header[TIME]).unwrap_or(0));
    Ok(Ok(Found { name: rest.slice(..name_length), modified, content: start..start + size, next }))
}

pub fn open(image: &Image) -> Result<Archive> {
    let mut archive = ArFormat::new(image.clone(), Flavour::Aix);
    let file_header = read_up_to(image, 0, FILE_HEADER)?;
    let numbers = read_members(&mut archive, &file_header)?;
    if archive.faults.is_empty() {
        read_indexes(&mut archive, &file_header, &numbers)?;
    }
    let members = archive.slots.iter().map(|slot| {
        let member = slot.member(image, None);
        Arc::new(if archive.index_is_sound {
            Member { index_entries: slot.listed.clone().into(), ..member }
        } else {
            member
        })
    });
    let members = members.collect();
    let damage = archive.faults.iter().find(|fault| fault.code.is_damage()).map(|fault| fault.detail.clone());
    let mut library = Archive::new(archive, members);
    library.read_only = damage.or_else(|| Some(NOT_WRITTEN.into()));
    Ok(library)
}

/// Gives the number of each slot, by the offset of its header.
fn read_members(archive: &mut ArFormat, file_header: &[u8]) -> Result<HashMap<usize, usize>> {
    let mut numbers = HashMap::default();
    let (Some(mut offset), Some(last), FILE_HEADER) =
        (number(file_header, FIRST_MEMBER), number(file_header, LAST_MEMBER), file_header.len())
    else {
        archive.faults.push(Fault::new(FaultCode::Unreadable, MAGIC.len(), "the file's header cannot be read"));
        return Ok(numbers);
    };
    let mut unclaimed = archive.image.size();
    while offset != 0 {
        let found = match read_header(&archive.image, offset)? {
            Ok(found) => found,
            Err(fault) => {
                archive.faults.push(fault);
                return Ok(numbers);
            }
        };
        if found.content.end - offset > unclaimed || numbers.insert(offset, archive.slots.len()).is_some() {
            let detail = format!("the list of members leads to {offset:#x}, which it has passed already");
            archive.faults.push(Fault::new(FaultCode::Overlap, offset, detail));
            return Ok(numbers);
        }
        unclaimed -= found.content.end - offset;
        let header = Header::new(&found.name).with_time(found.modified).pack();
        archive.slots.push(Slot::new(offset, found.content, field(b""), header));
        offset = if offset == last { 0 } else { found.next };
    }
    if last != 0 && !numbers.contains_key(&last) {
        archive.faults.push(Fault::new(FaultCode::Unreadable, MAGIC.len(), "the list of members ends before its last"));
    }
    Ok(numbers)
}

/// Gives each slot its entries, unless an index is unsound.
fn read_indexes(archive: &mut ArFormat, file_header: &[u8], numbers: &HashMap<usize, usize>) -> Result<()> {
    let mut lists: Vec<Vec<IndexEntry>> = vec![Vec::new(); archive.slots.len()];
    let offsets = INDEXES.map(|field| number(file_header, field).unwrap_or(0));
    for offset in offsets.into_iter().filter(|&offset| offset != 0) {
        let body = match read_header(&archive.image, offset)? {
            Ok(found) => archive.image.read(found.content)?,
            Err(fault) => {
                archive.faults.push(fault);
                return Ok(());
            }
        };
        let mut map = Map::new(Layout::GNU_64, Special { body, ..Special::new(b"", &Header::new(b"").details) });
        if !map.read(&[]) || !map.entries.iter().all(|entry| numbers.contains_key(&(entry.member as usize))) {
            let detail = "the symbol index is unreadable, or leads to no member";
            archive.faults.push(Fault::new(FaultCode::BadIndex, offset, detail));
            return Ok(());
        }
        for entry in &map.entries {
            let name = map.special.body.slice_ref(map.name(entry));
            let listed = IndexEntry { name, strength: Strength::Weak, precedence: IndexEntry::INDEXED };
            lists[numbers[&(entry.member as usize)]].push(listed);
        }
    }
    archive.index_is_sound = offsets != [0, 0];
    for (slot, list) in archive.slots.iter_mut().zip(lists) {
        slot.listed = list.into();
    }
    Ok(())
}
