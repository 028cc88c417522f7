//! CP/M libraries: a directory of 32-byte entries, then each member as a run of 128-byte sectors.
//!
//! A member's `header` is its directory entry and its `stored` bytes are its whole sectors.

mod check;
mod deleted;
mod entry;
#[cfg(test)]
mod tests;
mod unclaimed;

use super::{
    Archive, CpmFiles, Depth, Fault, FaultCode, Format, FormatId, Limits, Member, NewMember, Property, Repair, Rules,
    Sink, Totals,
};
use crate::error::{Result, fail};
use bytes::Bytes;
use entry::{ACTIVE, ENTRY_SIZE, Entry, Field, SECTOR, UNUSED};
use std::time::SystemTime;

/// Sector numbers have 16 bits, and CP/M 2.2 holds no larger file.
const MAX_SECTORS: usize = 0xFFFF;
const ENTRIES_PER_SECTOR: usize = SECTOR / ENTRY_SIZE;
/// The largest directory that both NULU and LU are known to read.
const PORTABLE_ENTRIES: usize = 512;

struct Lbr {
    image: Bytes,
}

pub fn recognises(start: &[u8]) -> bool {
    start.len() >= ENTRY_SIZE && start[..14] == Entry::blank(ACTIVE).0[..14] && start[14..16] != [0, 0]
}

/// An empty library.
pub fn create() -> Result<Vec<u8>> {
    super::to_bytes(&Lbr { image: Bytes::new() }, &[])
}

/// Opens what [`recognises`] accepts.
pub fn open(image: Bytes) -> Archive {
    let lbr = Lbr { image };
    let members = lbr.active_entries().map(|(slot, entry)| lbr.member(slot, entry).into()).collect();
    let read_only = check::damage(&lbr).into_iter().next().map(|fault| fault.detail);
    let mut library = Archive::new(lbr, members);
    library.read_only = read_only;
    library
}

/// Opens a library that was squeezed or crunched whole.
pub fn open_compressed(data: Bytes) -> Result<Archive> {
    let expanded = crate::codec::expand(&data);
    let expanded = expanded.map_err(|error| error.context("a compressed CP/M file that does not expand"))?;
    if !recognises(&expanded) {
        fail!(NotALibrary, "not a library: it is a compressed CP/M file with no library inside");
    }
    let mut library = open(expanded.into());
    library.read_only.get_or_insert_with(|| "the library is compressed whole".into());
    Ok(library)
}

fn with_entry(member: Member, entry: Entry) -> Member {
    Member { name: entry.name().into(), header: Bytes::copy_from_slice(&entry.0), ..member }
}

impl Lbr {
    /// The directory's own entry.
    fn own_entry(&self) -> Entry {
        Entry::from_header(&self.image)
    }

    /// Every whole entry after the directory's own, with its slot.
    fn entries(&self) -> impl Iterator<Item = (usize, Entry)> {
        let directory = &self.image[..self.own_entry().extent().end.min(self.image.len())];
        directory.as_chunks().0.iter().map(|bytes| Entry(*bytes)).enumerate().skip(1)
    }

    /// The active and deleted entries that a librarian sees: those before the first unused one.
    fn listed_entries(&self) -> impl Iterator<Item = (usize, Entry)> {
        self.entries().take_while(|(_, entry)| entry.status() != UNUSED)
    }

    fn active_entries(&self) -> impl Iterator<Item = (usize, Entry)> {
        self.listed_entries().filter(|(_, entry)| entry.status() == ACTIVE)
    }

    fn member(&self, slot: usize, entry: Entry) -> Member {
        let (image, extent) = (&self.image, entry.extent());
        let stored = image.slice(extent.start.min(image.len())..extent.end.min(image.len()));
        let size = extent.len().saturating_sub(entry.pad_count()).min(stored.len());
        Member {
            name: entry.name().into(),
            modified: entry.modified(),
            header: image.slice(slot * ENTRY_SIZE..(slot + 1) * ENTRY_SIZE),
            hidden: size..stored.len(),
            stored,
            ..Member::default()
        }
    }

    /// The directory keeps its size until it is full.
    fn directory_sectors(&self, members: usize) -> usize {
        (members + 1).div_ceil(ENTRIES_PER_SECTOR).max(self.own_entry().get(Field::Sectors).into())
    }

    /// Fills in the first entry of a directory whose other entries are final.
    fn seal(&self, directory: &mut [u8]) {
        let mut own = if self.own_entry().has_junk() { Entry::blank(ACTIVE) } else { self.own_entry() };
        own.set(Field::Sectors, (directory.len() / SECTOR) as u16);
        directory[..ENTRY_SIZE].copy_from_slice(&own.0);
        own.set(Field::Crc, entry::directory_crc(directory));
        directory[..ENTRY_SIZE].copy_from_slice(&own.0);
    }
}

impl Format for Lbr {
    fn rules(&self) -> Rules {
        Rules {
            format: FormatId("lbr"),
            names_ignore_case: true,
            symbols_ignore_case: false,
            has_cpm_names: true,
            stores_dates: true,
            stores_empty: true,
            valid_names_are_members: true,
            members_removable: true,
            max_content: ((MAX_SECTORS - 1) * SECTOR) as u64,
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        let name = name.to_ascii_uppercase();
        let mut parts = name.splitn(2, |&byte| byte == b'.');
        if !entry::is_valid_name(parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
            || name.ends_with(b".")
        {
            fail!(
                Invalid,
                "a CP/M name has up to 8 characters, a dot and up to 3, in ASCII without blanks or < > , ; : = ? * [ ]"
            );
        }
        Ok(name)
    }

    fn make_member(&self, source: NewMember) -> Result<Member> {
        let size = source.content.len();
        if size as u64 > self.rules().max_content {
            fail!(TooLarge, "a member of a CP/M library must be under 8 MiB");
        }
        let mut sectors = Vec::with_capacity(size.next_multiple_of(SECTOR));
        sectors.extend_from_slice(&source.content);
        sectors.resize(size.next_multiple_of(SECTOR), 0x1A);
        let mut entry = Entry::from_header(source.replaces.map_or(&[], |old| &old.header));
        if source.replaces.is_none_or(|old| old.name != source.name) {
            entry.set_name(&self.check_name(source.name)?);
        }
        entry.set_modified(source.modified);
        entry.set(Field::Sectors, (sectors.len() / SECTOR) as u16);
        entry.set(Field::Crc, entry::crc(&sectors));
        entry.set_pad_count(sectors.len() - size);
        let (hidden, modified) = (size..sectors.len(), Some(source.modified));
        Ok(with_entry(Member { hidden, modified, stored: sectors.into(), ..Member::default() }, entry))
    }

    /// The whole entry comes along, with its attributes, and with its CRC even if that is wrong.
    fn copy_member(&self, original: &Member, from: FormatId, replaces: Option<&Member>) -> Result<Option<Member>> {
        if from != self.rules().format {
            return Ok(None);
        }
        let sectors = usize::from(Entry::from_header(&original.header).get(Field::Sectors));
        if original.stored.len() != sectors * SECTOR {
            return crate::format::remake(self, original, replaces).map(Some);
        }
        Ok(Some(Member { origin: None, ..original.clone() }))
    }

    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member> {
        let mut entry = Entry::from_header(&member.header);
        entry.set_name(&self.check_name(name)?);
        Ok(with_entry(member.clone(), entry))
    }

    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        let mut entry = Entry::from_header(&member.header);
        entry.set_modified(modified);
        with_entry(Member { modified: Some(modified), ..member.clone() }, entry)
    }

    /// In the entry of an untouched member only the first sector changes, so a wrong CRC stays wrong.
    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>> {
        self.check_room(Totals {
            members: members.len(),
            bytes: members.iter().map(|member| member.stored.len()).sum(),
        })?;
        let mut next = self.directory_sectors(members.len());
        let mut directory = vec![Entry::blank(UNUSED).0; next * ENTRIES_PER_SECTOR];
        for (slot, member) in directory[1..].iter_mut().zip(members) {
            let mut entry = Entry::from_header(&member.header);
            entry.set(Field::Start, next as u16);
            next += member.stored.len() / SECTOR;
            *slot = entry.0;
        }
        self.seal(directory.as_flattened_mut());
        sink.write_all(directory.as_flattened())?;
        for member in members {
            sink.write_all(&member.stored)?;
        }
        let mut warnings = Vec::new();
        if directory.len() > PORTABLE_ENTRIES {
            warnings.push(format!(
                "the directory has more than {PORTABLE_ENTRIES} entries; NULU and LU may run out of memory"
            ));
        }
        if let junk @ 1.. = unclaimed::junk(self) {
            warnings.push(format!("the {junk} bytes that belonged to no entry are left out"));
        }
        Ok(warnings)
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        let count = |wanted: fn(u8) -> bool| self.entries().filter(|(_, entry)| wanted(entry.status())).count();
        let start =
            |(_, entry): (usize, Entry)| self.image.get(entry.extent().start..).filter(|_| !entry.extent().is_empty());
        let compressed = self.active_entries().filter_map(start).filter(|start| crate::codec::is_compressed(start));
        vec![
            ("sectors", Property::from(self.image.len() / SECTOR)),
            ("directory_sectors", Property::from(usize::from(self.own_entry().get(Field::Sectors)))),
            ("unused_entries", Property::from(count(|status| status == UNUSED))),
            ("deleted_entries", Property::from(count(|status| status != UNUSED && status != ACTIVE))),
            ("compressed_members", Property::from(compressed.count())),
        ]
    }

    fn faults(&self, _members: &[&Member], depth: Depth) -> Vec<Fault> {
        let mut faults = check::faults(self);
        match depth {
            Depth::Quick => faults.retain(|fault| matches!(fault.code, FaultCode::DirectoryCrc | FaultCode::MemberCrc)),
            Depth::Full => faults.extend(check::compression(self)),
        }
        faults
    }

    fn as_limits(&self) -> Option<&dyn Limits> {
        Some(self)
    }

    fn as_cpm_files(&self) -> Option<&dyn CpmFiles> {
        Some(self)
    }

    fn as_repair(&self) -> Option<&dyn Repair> {
        Some(self)
    }
}

impl Limits for Lbr {
    fn check_room(&self, totals: Totals) -> Result<()> {
        if self.directory_sectors(totals.members) + totals.bytes / SECTOR > MAX_SECTORS {
            fail!(Full, "a CP/M library holds at most {MAX_SECTORS} sectors (8 MiB)");
        }
        Ok(())
    }
}

impl CpmFiles for Lbr {
    fn verify(&self, member: &Member) -> Result<()> {
        let entry = Entry::from_header(&member.header);
        if member.stored.len() < entry.extent().len() {
            fail!(Damaged, "it is cut short");
        }
        match entry.get(Field::Crc) {
            stored if stored == 0 || member.stored.is_empty() || stored == entry::crc(&member.stored) => Ok(()),
            stored => fail!(Damaged, "it does not match its CRC {stored:04X}"),
        }
    }

    fn deleted(&self) -> Vec<Member> {
        deleted::recoverable(self).into_iter().map(|(slot, entry)| self.member(slot, entry)).collect()
    }
}

impl Repair for Lbr {
    /// Only the directory's own entry changes, so even deleted members stay recoverable.
    fn repair(&self, _members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        if !faults.iter().any(|fault| fault.code == FaultCode::DirectoryCrc) || !check::damage(self).is_empty() {
            return Ok(None);
        }
        let mut image = self.image.to_vec();
        self.seal(&mut image[self.own_entry().extent()]);
        Ok(Some(image))
    }
}
