//! The grace period in which a removed file's content is still held.
//!
//! A reader that looked a name up just before the removal must still be able to open the file, and the
//! name's tombstone holds the member for a rollback.

use super::listing::FileId;
use std::collections::VecDeque;
use std::time::{Duration, Instant};

const GRACE_PERIOD: Duration = Duration::from_secs(2);
/// The latest removal is kept whatever its size.
const MAX_BYTES: u64 = 16 << 20;

struct Removal {
    file: FileId,
    size: u64,
    name: Box<str>,
    when: Instant,
}

/// The files whose grace period is not over, the oldest first.
#[derive(Default)]
pub struct RecentlyUnlinked {
    queue: VecDeque<Removal>,
    bytes: u64,
}

impl RecentlyUnlinked {
    pub fn push(&mut self, file: FileId, size: u64, name: Box<str>) {
        self.bytes += size;
        self.queue.push_back(Removal { file, size, name, when: Instant::now() });
    }

    /// The next file whose grace period is over, and the name that it had.
    pub fn pop_expired(&mut self) -> Option<(FileId, Box<str>)> {
        let is_crowded = self.bytes > MAX_BYTES && self.queue.len() > 1;
        if !is_crowded && self.queue.front()?.when.elapsed() < GRACE_PERIOD {
            return None;
        }
        self.pop()
    }

    pub fn pop(&mut self) -> Option<(FileId, Box<str>)> {
        let removal = self.queue.pop_front()?;
        self.bytes -= removal.size;
        Some((removal.file, removal.name))
    }
}
