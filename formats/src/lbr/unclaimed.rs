//! The sectors that no entry claims, and whether they may be a member's.

use super::entry::{self, DELETED, ENTRY_SIZE, Entry, Field, SECTOR};
use super::{Lbr, recognises};
use crate::Fault;
use crate::objects::is_padding;
use crate::unclaimed::{Boundary, hidden_member};
use std::ops::Range;

/// What a stored CRC says about its sectors.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Crc {
    Right,
    Wrong,
    Absent,
}

impl Crc {
    fn of_directory(lbr: &Lbr) -> Crc {
        let own = lbr.own_entry();
        match own.get(Field::Crc) {
            0 => Crc::Absent,
            stored if lbr.image.get(own.extent()).map(entry::directory_crc) == Some(stored) => Crc::Right,
            _ if own.has_junk() => Crc::Absent,
            _ => Crc::Wrong,
        }
    }

    fn of_member(lbr: &Lbr, entry: Entry) -> Crc {
        match entry.get(Field::Crc) {
            0 => Crc::Absent,
            stored if lbr.image.get(entry.extent()).map(entry::crc) == Some(stored) => Crc::Right,
            _ => Crc::Wrong,
        }
    }
}

/// Whether the directory may fail its CRC because an active entry has turned into a deleted one.
fn has_lost_a_status(lbr: &Lbr) -> bool {
    /// Each try sums the whole directory.
    const MOST_TRIES: usize = 64;
    let own = lbr.own_entry();
    let Some(directory) = lbr.image.get(own.extent()) else { return true };
    let matches_if_active = |slot: usize| {
        let mut mended = directory.to_vec();
        mended[slot * ENTRY_SIZE] = entry::ACTIVE;
        entry::directory_crc(&mended) == own.get(Field::Crc)
    };
    let deleted = lbr.listed_entries().filter(|(_, entry)| entry.status() == DELETED);
    deleted.enumerate().any(|(tries, (slot, _))| tries == MOST_TRIES || matches_if_active(slot))
}

/// Each run of unclaimed bytes, with the entry whose sectors it follows.
fn gaps(lbr: &Lbr, directory: Crc) -> Vec<(Range<usize>, Option<Entry>)> {
    // In a damaged directory, an entry may only seem to be deleted.
    let has_lost_a_status = directory == Crc::Wrong && has_lost_a_status(lbr);
    let deleted = lbr.listed_entries().filter(|(_, entry)| match directory {
        Crc::Right => entry.status() != entry::ACTIVE,
        Crc::Absent | Crc::Wrong => entry.status() == DELETED && !has_lost_a_status,
    });
    let mut claims: Vec<Entry> = lbr.active_entries().chain(deleted).map(|(_, entry)| entry).collect();
    claims.retain(|entry| !entry.extent().is_empty());
    claims.sort_by_key(|entry| entry.extent().start);

    let (mut gaps, mut end, mut previous) = (Vec::new(), lbr.own_entry().extent().end, None);
    for entry in claims.into_iter().map(Some).chain([None]) {
        let next = entry.map_or(usize::MAX..usize::MAX, |entry| entry.extent());
        let gap = end..next.start.min(lbr.image.len());
        if !gap.is_empty() {
            gaps.push((gap, previous));
        }
        if next.end > end {
            (end, previous) = (next.end, entry);
        }
    }
    gaps
}

/// A fault for each run of unclaimed bytes that may be a member's. No two members may overlap.
pub fn hidden_members(lbr: &Lbr) -> Vec<Fault> {
    let directory = Crc::of_directory(lbr);
    let judge = |(gap, previous): (Range<usize>, Option<Entry>)| {
        let previous = previous.filter(|entry| entry.status() == entry::ACTIVE);
        let boundary = match (directory, previous.map(|entry| Crc::of_member(lbr, entry))) {
            (Crc::Right, Some(Crc::Wrong)) => Boundary::Unconfirmed,
            (Crc::Right, _) => Boundary::Confirmed,
            (_, Some(Crc::Wrong)) => Boundary::Contradicted,
            _ => Boundary::Unconfirmed,
        };
        hidden_member(&lbr.image[gap.clone()], gap.start, boundary, recognises)
    };
    gaps(lbr, directory).into_iter().filter_map(judge).collect()
}

/// How many unclaimed bytes are in runs that hold more than padding.
pub fn junk(lbr: &Lbr) -> usize {
    let gaps = gaps(lbr, Crc::of_directory(lbr)).into_iter().map(|(gap, _)| &lbr.image[gap]);
    gaps.filter(|bytes| !is_padding(bytes)).map(<[u8]>::len).sum()
}

/// Whether the bytes after the last whole sector are padding that no entry claims.
pub fn ends_with_padding(lbr: &Lbr) -> bool {
    let last = gaps(lbr, Crc::of_directory(lbr)).pop();
    last.is_some_and(|(gap, _)| gap.end == lbr.image.len() && is_padding(lbr.image.as_chunks::<SECTOR>().1))
}
