//! The content of the files in views that are being read without a handle.
//!
//! On a read-only mount the kernel skips `open` and `release`, so nothing says which files are open. A file
//! counts as open from its first read until its last byte is read, or until the reads stop.

use super::byte_lru::ByteLru;
use super::nodes::Ino;
use super::view::Body;
use crate::error::Result;
use std::time::{Duration, Instant};

/// Room for four members of the largest size.
const MAX_BYTES: usize = 4 * crate::codec::MAX_EXPANDED;
/// What a small file counts for, so that few are held: each may hold a descriptor.
const MIN_WEIGHT: usize = MAX_BYTES / 256;
const MAX_PAUSE: Duration = Duration::from_secs(2);

/// Keeps a file's content from one read to the next, so that it is decoded and verified once.
pub struct PartlyRead {
    bodies: ByteLru<Ino, Body>,
    last_read: Instant,
}

impl Default for PartlyRead {
    fn default() -> Self {
        PartlyRead { bodies: ByteLru::new(MAX_BYTES), last_read: Instant::now() }
    }
}

impl PartlyRead {
    /// Reads part of a file. `content` is called unless an earlier read has left the content here.
    pub fn read(
        &mut self,
        ino: Ino,
        offset: u64,
        length: usize,
        content: impl FnOnce() -> Result<Body>,
    ) -> Result<Vec<u8>> {
        let body = self.bodies.get(&ino).cloned().map_or_else(content, Ok)?;
        let data = body.read(offset, length)?;
        if offset + data.len() as u64 >= body.size() {
            self.bodies.remove(&ino);
        } else {
            let in_memory = if let Body::Memory(bytes) = &body { bytes.len() } else { 0 };
            self.bodies.insert(ino, body, in_memory.max(MIN_WEIGHT));
            self.last_read = Instant::now();
        }
        Ok(data)
    }

    /// Frees the content of files that their readers have left unfinished.
    pub fn expire(&mut self) {
        if self.last_read.elapsed() > MAX_PAUSE {
            *self = PartlyRead::default();
        }
    }
}
