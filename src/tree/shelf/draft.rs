//! Content that a file has outside the library: while it is written, or as a scratch file, or
//! after it has lost its name.

use crate::error::{Error, ErrorKind, Result, fail};
use crate::format::{Member, Place};
use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

/// The most that all drafts together may hold.
const MAX_UNSAVED: usize = 1 << 30;
static UNSAVED: AtomicUsize = AtomicUsize::new(0);

pub struct Draft {
    /// The content until the first change.
    pub unchanged: Option<Arc<Member>>,
    bytes: Vec<u8>,
    pub modified: SystemTime,
    /// Whether the library has yet to get this content.
    pub pending: bool,
    /// Whether the content builds on the member's, rather than replacing all of it.
    pub derived: bool,
    /// Why the last attempt to store the content failed. More writes may mend that.
    pub rejected: Option<Error>,
    /// Why a write failed. The content has a gap, and is never stored.
    pub broken: Option<Error>,
    /// The member that the writer removed to make way for this file.
    pub displaced: Option<(Place, Arc<Member>)>,
}

impl Draft {
    pub fn new(unchanged: Option<Arc<Member>>, modified: SystemTime) -> Self {
        let (derived, pending) = (unchanged.is_some(), unchanged.is_none());
        Draft {
            unchanged,
            bytes: Vec::new(),
            modified,
            pending,
            derived,
            rejected: None,
            broken: None,
            displaced: None,
        }
    }

    pub fn size(&self) -> u64 {
        self.unchanged.as_ref().map_or(self.bytes.len() as u64, |member| member.size())
    }

    pub fn read(&self, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        if let Some(member) = &self.unchanged {
            return member.read(offset, length);
        }
        let rest = usize::try_from(offset).ok().and_then(|offset| self.bytes.get(offset..)).unwrap_or_default();
        Ok(rest[..length.min(rest.len())].into())
    }

    pub fn content(&self) -> Result<Cow<'_, [u8]>> {
        self.read(0, usize::MAX)
    }

    pub fn is_refused(&self) -> bool {
        self.rejected.is_some() || self.broken.is_some()
    }

    pub fn resize(&mut self, size: u64) -> Result<()> {
        let Some(size) = usize::try_from(size).ok().filter(|&size| size <= MAX_UNSAVED) else {
            fail!(TooLarge, "a file that is being written may hold at most {} GiB", MAX_UNSAVED >> 30);
        };
        let held = self.bytes.len();
        if size > held && UNSAVED.load(Ordering::Relaxed) + (size - held) > MAX_UNSAVED {
            fail!(Full, "open and scratch files together may hold at most {} GiB", MAX_UNSAVED >> 30);
        }
        if self.bytes.try_reserve(size.saturating_sub(held)).is_err() {
            return Err(ErrorKind::Os(libc::ENOMEM).because("there is not enough memory for this file"));
        }
        if let Some(member) = self.unchanged.as_ref().filter(|_| size > 0) {
            self.bytes.extend_from_slice(&member.read(0, size)?);
        }
        self.bytes.resize(size, 0);
        UNSAVED.fetch_add(size.wrapping_sub(held), Ordering::Relaxed);
        if size == 0 {
            (self.bytes, self.derived, self.broken) = (Vec::new(), false, None);
        }
        (self.unchanged, self.pending, self.rejected, self.modified) = (None, true, None, SystemTime::now());
        Ok(())
    }

    pub fn write(&mut self, offset: u64, data: &[u8]) -> Result<()> {
        if offset == 0 && self.size() == 0 {
            self.broken = None;
        }
        self.resize(self.size().max(offset.saturating_add(data.len() as u64)))?;
        self.bytes[offset as usize..][..data.len()].copy_from_slice(data);
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        UNSAVED.fetch_sub(self.bytes.len(), Ordering::Relaxed);
    }
}
