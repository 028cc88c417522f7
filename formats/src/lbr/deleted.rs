//! The deleted members that can be recovered. LU and NULU delete by changing one byte, and
//! leave the sectors alone until the library is reorganised.

use super::Lbr;
use super::entry::{self, ACTIVE, Entry, Field, SECTOR};
use std::ops::Range;

/// Each deleted entry, with its slot, whose sectors are all in the file and have not been used again.
pub fn recoverable(lbr: &Lbr) -> Vec<(usize, Entry)> {
    let mut deleted: Vec<_> = lbr.listed_entries().filter(|(_, entry)| entry.status() != ACTIVE).collect();
    deleted.retain(|(_, entry)| entry.extent().is_empty() || entry.extent().end <= lbr.image.len());
    if deleted.is_empty() {
        return deleted;
    }
    let active = lbr.entries().map(|(_, entry)| entry).filter(|entry| entry.status() == ACTIVE);
    let in_use = Claims::new(active.chain([lbr.own_entry()]), 1);
    let disputed = Claims::new(deleted.iter().map(|(_, entry)| *entry), 2);
    // Overlapping entries could otherwise have the same sectors summed thousands of times.
    let mut unsummed = 4 * lbr.image.len();
    deleted.retain(|(_, entry)| {
        let (extent, stored) = (entry.extent(), entry.get(Field::Crc));
        if in_use.touches(&extent) {
            return false;
        }
        // Without a CRC, nothing says which of two deleted entries wrote a sector last.
        if stored == 0 || extent.is_empty() {
            return !disputed.touches(&extent);
        }
        let Some(left) = unsummed.checked_sub(extent.len()) else { return false };
        unsummed = left;
        stored == entry::crc(&lbr.image[extent])
    });
    deleted
}

/// The sectors that are claimed by at least a given number of entries, in ascending order.
struct Claims(Vec<usize>);

impl Claims {
    fn new(entries: impl Iterator<Item = Entry>, at_least: i32) -> Self {
        // An entry's start and length have 16 bits each.
        let mut changes = vec![0; 2 << 16];
        for extent in entries.map(|entry| entry.extent()) {
            changes[extent.start / SECTOR] += 1;
            changes[extent.end / SECTOR] -= 1;
        }
        let (mut sectors, mut claims) = (Vec::new(), 0);
        for (sector, change) in changes.into_iter().enumerate() {
            claims += change;
            if claims >= at_least {
                sectors.push(sector);
            }
        }
        Claims(sectors)
    }

    fn touches(&self, extent: &Range<usize>) -> bool {
        let first = self.0.partition_point(|sector| sector * SECTOR < extent.start);
        self.0.get(first).is_some_and(|sector| sector * SECTOR < extent.end)
    }
}
