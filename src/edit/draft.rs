//! A file's content while it is not, or not yet, a member of the library.

use crate::error::{Error, ErrorKind, Result, fail};
use crate::format::{Content, Member};
use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Instant, SystemTime};

/// The most that all drafts together may hold.
const MAX_UNSAVED: usize = 1 << 30;
static UNSAVED: AtomicUsize = AtomicUsize::new(0);

/// The bytes that a file shows while it is written, is scratch, or has lost its name. It shares a
/// member's content until the first change.
pub struct Draft {
    /// The content until the first change.
    unchanged: Option<Arc<Member>>,
    /// The content after that, or once it is [copied](Self::copy_into_memory).
    bytes: Vec<u8>,
    modified: SystemTime,
    /// When the content last changed, whatever time the file shows.
    changed: Instant,
    /// How many bytes of the content that was last stored have been neither cut off nor written over.
    survivors: u64,
    /// Why a write failed. Content with a gap is never stored.
    gap: Option<Error>,
}

impl Draft {
    pub fn new(content: Option<Arc<Member>>, modified: SystemTime) -> Self {
        let survivors = content.as_ref().map_or(0, |member| member.size());
        Draft { survivors, unchanged: content, bytes: Vec::new(), modified, changed: Instant::now(), gap: None }
    }

    pub fn size(&self) -> u64 {
        self.unchanged.as_ref().map_or(self.bytes.len() as u64, |member| member.size())
    }

    pub fn modified(&self) -> SystemTime {
        self.modified
    }

    pub fn changed(&self) -> Instant {
        self.changed
    }

    /// Whether the draft came from this member by appending, or by writing over at most half of it.
    pub fn is_patch_of(&self, member: &Member) -> bool {
        2 * self.survivors >= member.size()
    }

    pub fn note_stored(&mut self) {
        self.survivors = self.size();
    }

    pub fn set_modified(&mut self, modified: SystemTime) {
        self.modified = modified;
    }

    /// The member that the draft began as, if neither its content nor its time has changed.
    pub fn as_member(&self) -> Option<&Arc<Member>> {
        let is_whole = self.gap.is_none();
        self.unchanged.as_ref().filter(|member| is_whole && member.modified.is_none_or(|time| time == self.modified))
    }

    pub fn read(&self, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        if let Some(member) = self.unchanged.as_ref().filter(|_| self.bytes.is_empty()) {
            return member.read(offset, length);
        }
        let rest = usize::try_from(offset).ok().and_then(|offset| self.bytes.get(offset..)).unwrap_or_default();
        Ok(rest[..length.min(rest.len())].into())
    }

    pub fn content(&self) -> Result<Cow<'_, [u8]>> {
        self.read(0, usize::MAX)
    }

    /// Copies content that is still in the library's file, where another program could overwrite it.
    pub fn copy_into_memory(&mut self) -> Result<()> {
        if let Some(member) = self.unchanged.clone().filter(|member| matches!(member.content, Content::InFile(_))) {
            let modified = self.modified;
            self.resize(member.size())?;
            (self.unchanged, self.modified) = (Some(member), modified);
        }
        Ok(())
    }

    /// Fails if a write to the draft has failed.
    pub fn check_whole(&self) -> Result<()> {
        self.gap.clone().map_or(Ok(()), Err)
    }

    pub fn leave_gap(&mut self, why: Error) {
        self.gap = Some(why);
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
        if let Some(member) = self.unchanged.as_ref().filter(|_| size > 0 && held == 0) {
            self.bytes.extend_from_slice(&member.read(0, size)?);
        }
        self.bytes.resize(size, 0);
        UNSAVED.fetch_add(size.wrapping_sub(held), Ordering::Relaxed);
        if size == 0 {
            self.bytes = Vec::new();
            self.gap = None;
        }
        self.unchanged = None;
        self.survivors = self.survivors.min(size as u64);
        self.modified = SystemTime::now();
        self.changed = Instant::now();
        Ok(())
    }

    pub fn write(&mut self, offset: u64, data: &[u8]) -> Result<()> {
        if offset == 0 && self.size() == 0 {
            self.gap = None;
        }
        let overwritten = self.size().saturating_sub(offset).min(data.len() as u64);
        self.resize(self.size().max(offset.saturating_add(data.len() as u64)))?;
        self.survivors = self.survivors.saturating_sub(overwritten);
        self.bytes[offset as usize..][..data.len()].copy_from_slice(data);
        Ok(())
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        UNSAVED.fetch_sub(self.bytes.len(), Ordering::Relaxed);
    }
}
