//! The grace period in which a removed file's content is still held.
//!
//! `mv` and `install` remove their target before they learn whether the new content is taken, so
//! a new file of that name can roll back to the old member. And a reader that looked a name up
//! just before the removal must still be able to open the file.

use super::listing::FileId;
use crate::format::{Member, Slot};
use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// The latest removal is kept whatever its size.
const MAX_BYTES: u64 = 16 << 20;

struct Removal {
    file: FileId,
    size: u64,
    /// The member that went with the file, and left its slot empty.
    member: Option<(Slot, Arc<Member>)>,
    when: Instant,
}

/// The files whose grace period is not over, the oldest first.
#[derive(Default)]
pub struct RecentlyUnlinked {
    queue: VecDeque<Removal>,
    bytes: u64,
}

impl RecentlyUnlinked {
    pub fn push(&mut self, file: FileId, size: u64, member: Option<(Slot, Arc<Member>)>) {
        self.bytes += size;
        self.queue.push_back(Removal { file, size, member, when: Instant::now() });
    }

    /// The member that was removed from a slot within the grace period.
    pub fn take_member(&mut self, slot: Slot) -> Option<Arc<Member>> {
        let mut recent = self.queue.iter_mut().rev().take_while(|removal| removal.when.elapsed() < GRACE_PERIOD);
        recent.find_map(|removal| removal.member.take_if(|(other, _)| *other == slot)).map(|(_, member)| member)
    }

    /// Carries the members over into a library that was read again.
    pub fn translate(&mut self, mut anew: impl FnMut(Slot, &Member) -> Option<(Slot, Arc<Member>)>) {
        for removal in &mut self.queue {
            removal.member = removal.member.take().and_then(|(slot, member)| anew(slot, &member));
        }
    }

    /// The next file whose grace period is over.
    pub fn pop_expired(&mut self) -> Option<FileId> {
        let is_crowded = self.bytes > MAX_BYTES && self.queue.len() > 1;
        if !is_crowded && self.queue.front()?.when.elapsed() < GRACE_PERIOD {
            return None;
        }
        let removal = self.queue.pop_front()?;
        self.bytes -= removal.size;
        Some(removal.file)
    }
}
