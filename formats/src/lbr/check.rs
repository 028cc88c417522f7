//! The structural faults of a library as it was read.

use super::entry::{self, ACTIVE, ENTRY_SIZE, Field, SECTOR, UNUSED};
use super::{Lbr, unclaimed};
use crate::codec;
use crate::error::ErrorKind;
use crate::escape::text;
use crate::{Fault, FaultCode};

/// The most bytes that one check reads and expands. No real library comes near it.
const MAX_DECODED: usize = 1 << 30;

/// The faults under which a rewrite would lose data or make bad data look good.
pub fn damage(lbr: &Lbr) -> Vec<Fault> {
    let (length, mut claimed) = (lbr.image.len(), lbr.own_entry().extent().end);
    let mut faults = Vec::new();
    if claimed > length {
        faults.push(Fault::new(FaultCode::Truncated, length, "the file ends inside the directory"));
    }
    let mut entries: Vec<_> = lbr.active_entries().filter(|(_, entry)| !entry.extent().is_empty()).collect();
    entries.sort_by_key(|(_, entry)| entry.extent().start);
    for (slot, entry) in entries {
        let extent = entry.extent();
        if extent.end > length {
            let (missing, size) = (extent.len().min(extent.end - length), extent.len());
            let detail = format!("the file is cut short: {} lacks {missing} of its {size} bytes", text(&entry.name()));
            faults.push(Fault::new(FaultCode::Truncated, slot * ENTRY_SIZE, detail));
        }
        if extent.start < claimed {
            let detail = format!("{} starts in sectors that another entry claims", text(&entry.name()));
            faults.push(Fault::new(FaultCode::Overlap, slot * ENTRY_SIZE, detail));
        }
        claimed = claimed.max(extent.end);
    }
    let beyond_end = lbr.entries().skip_while(|(_, entry)| entry.status() != UNUSED);
    for (slot, entry) in beyond_end.filter(|(_, entry)| entry.status() == ACTIVE && !entry.extent().is_empty()) {
        let detail = format!("{} follows an unused entry, so no librarian lists it", text(&entry.name()));
        faults.push(Fault::new(FaultCode::HiddenEntry, slot * ENTRY_SIZE, detail));
    }
    if faults.is_empty() { unclaimed::hidden_members(lbr) } else { faults }
}

pub fn faults(lbr: &Lbr) -> Vec<Fault> {
    let (image, own) = (&lbr.image, lbr.own_entry());
    let mut faults = damage(lbr);
    if !image.len().is_multiple_of(SECTOR) && !unclaimed::ends_with_padding(lbr) {
        faults.push(Fault::new(FaultCode::SectorMultiple, image.len(), "the file does not end on a whole sector"));
    }
    // A stored CRC of zero means that none was recorded.
    let stored = own.get(Field::Crc);
    if image.get(own.extent()).is_some_and(|directory| stored != 0 && stored != entry::directory_crc(directory)) {
        faults.push(Fault::new(
            FaultCode::DirectoryCrc,
            0,
            format!("the directory does not match its CRC {stored:04X}"),
        ));
    }
    let mut beyond_end = lbr.entries().skip_while(|(_, entry)| entry.status() != UNUSED);
    if let Some((slot, _)) = beyond_end.find(|(_, entry)| entry.status() != UNUSED)
        && !faults.iter().any(|fault| fault.code == FaultCode::HiddenEntry)
    {
        faults.push(Fault::new(
            FaultCode::EntryOrder,
            slot * ENTRY_SIZE,
            format!("entry {slot} is in use but follows an unused one"),
        ));
    }
    // Overlapping members could otherwise have the same sectors summed thousands of times.
    let mut unsummed = 4 * image.len();
    let mut names = foldhash::HashSet::default();
    for (slot, entry) in lbr.active_entries() {
        let name = entry.name();
        let mut report =
            |code, what: &str| faults.push(Fault::new(code, slot * ENTRY_SIZE, format!("{} {what}", text(&name))));
        let [stem, extension] = entry.name_parts();
        if !entry::is_valid_name(&stem, &extension) {
            report(FaultCode::Name, "is not a valid CP/M name");
        }
        if entry.has_junk() || entry.pad_count() > 0 && entry.extent().is_empty() {
            report(FaultCode::JunkFields, "has junk in its pad count or reserved bytes");
        }
        let stored = entry.get(Field::Crc);
        let sectors = if entry.extent().is_empty() { Some(&[][..]) } else { image.get(entry.extent()) };
        if let Some(sectors) = sectors.filter(|sectors| stored != 0 && sectors.len() <= unsummed) {
            unsummed -= sectors.len();
            if stored != entry::crc(sectors) {
                report(FaultCode::MemberCrc, &format!("does not match its CRC {stored:04X}"));
            }
        }
        if !names.insert(name.clone()) {
            report(FaultCode::DuplicateName, "is the name of an earlier member too");
        }
    }
    faults
}

/// A fault for each compressed member that does not expand. A member that is cut short is reported by [`damage`].
pub fn compression(lbr: &Lbr) -> Vec<Fault> {
    let (mut faults, mut decoded) = (Vec::new(), 0);
    for (slot, entry) in lbr.active_entries() {
        let Some(sectors) = lbr.image.get(entry.extent()).filter(|sectors| codec::is_compressed(sectors)) else {
            continue;
        };
        let fault = |what: &str| {
            Fault::new(FaultCode::Compression, slot * ENTRY_SIZE, format!("{} {what}", text(&entry.name())))
        };
        if decoded > MAX_DECODED {
            faults.push(fault("and later members were not tried: those before it expand beyond all reason"));
            break;
        }
        decoded += sectors.len();
        match codec::expand(sectors) {
            Ok(content) => decoded += content.len(),
            Err(error) => {
                // An error does not say how much was expanded, so assume the highest ratio of real members, 128.
                let is_too_large = error.kind() == ErrorKind::TooLarge;
                decoded +=
                    if is_too_large { codec::MAX_EXPANDED } else { codec::MAX_EXPANDED.min(128 * sectors.len()) };
                faults.push(fault(&format!("does not expand: {error}")));
            }
        }
    }
    faults
}
