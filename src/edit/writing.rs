//! Writing a file, and turning what was written into a member.
//!
//! No flush says whether more will follow, so each stores what is there. One rule makes that
//! safe: what a truncation, or a removal and a new file of that name, takes away is kept until
//! the last writer leaves, and is put back if the new content is refused.

use super::draft::Draft;
use super::handles::{Access, HandleId};
use super::job::is_postponed;
use super::listing::FileId;
use super::rescue_queue::Acknowledged;
use super::scratch::Creation;
use super::state::{Edit, Fallback, InheritedMetadata, Progress, State};
use super::{Editor, Event, gone};
use crate::error::{Error, ErrorKind, Result, catch_panic, fail};
use crate::format::{Member, NewMember};
use bytes::Bytes;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// How often a save that another program got ahead of is made again on top of that change.
const ATTEMPTS: usize = 4;

impl Editor {
    pub fn open_file(&mut self, id: FileId, handle: HandleId, access: Access) -> Result<()> {
        self.status(id)?;
        if access != Access::Read {
            self.check_writable(id)?;
        }
        if access == Access::Truncate {
            self.resize(id, 0)?;
        }
        self.handles.open(handle, id, access);
        Ok(())
    }

    /// Refuses to start a change that could not be stored.
    fn check_writable(&mut self, id: FileId) -> Result<()> {
        self.check_not_superseded(id)?;
        self.lock().map_err(|error| self.name_error(id, error))
    }

    fn check_not_superseded(&mut self, id: FileId) -> Result<()> {
        let State::Superseded(_, why) = self.states.get(id) else { return Ok(()) };
        self.rescue_queue.writer_was_told(id);
        Err(why.clone())
    }

    /// The draft of a file that is about to change, begun from its member if it has none.
    fn draft_to_change(&mut self, id: FileId) -> Result<&mut Draft> {
        self.check_not_superseded(id)?;
        if let State::Stored = self.states.get(id) {
            let file = self.listing.get(id).ok_or_else(gone)?;
            let stored_name = self.member(id).ok_or_else(gone)?.name.to_vec();
            let (shown, inherited) = (self.stored_draft(file), InheritedMetadata { stored_name, predecessor: None });
            self.states.start_edit(id, shown, inherited, Progress::Accepted, Fallback::Unneeded);
        }
        self.states.draft_mut(id).ok_or_else(gone)
    }

    fn check_size(&self, id: FileId, size: u64) -> Result<()> {
        let most = self.archive().format.rules().max_content;
        if size > most && self.states.edit(id).is_some() {
            fail!(TooLarge, "a member of this library holds at most {most} bytes");
        }
        Ok(())
    }

    /// Writes at an offset, or at the end.
    pub fn write(&mut self, handle: HandleId, offset: Option<u64>, data: &[u8]) -> Result<()> {
        let id = self.handles.get(handle).ok_or_else(gone)?.file;
        self.handles.note_change(handle);
        let size = self.draft_to_change(id)?.size();
        self.write_checked(id, size, offset.unwrap_or(size), data).map_err(|error| self.refuse_write(id, error))
    }

    fn write_checked(&mut self, id: FileId, size: u64, offset: u64, data: &[u8]) -> Result<()> {
        self.check_size(id, offset.saturating_add(data.len() as u64))?;
        let format = self.archive().format.clone();
        let limits = if self.states.edit(id).is_some() { format.as_limits() } else { None };
        if let (Some(limits), 0) = (limits, offset) {
            limits.check_start(data)?;
        }
        let draft = self.draft_to_change(id)?;
        draft.write(offset, data)?;
        if let Some(limits) = limits
            && offset == size
        {
            limits.check_growth(&draft.content()?, size as usize)?;
        }
        self.states.advance(id, Progress::Pending);
        Ok(())
    }

    /// The draft lacks part of what its writer meant it to have.
    fn refuse_write(&mut self, id: FileId, error: Error) -> Error {
        let error = self.name_error(id, error);
        if let Some(draft) = self.states.draft_mut(id) {
            draft.leave_gap(error.clone());
        }
        self.roll_back(id);
        error
    }

    /// Says that the write just made had `O_SYNC`.
    pub fn expect_sync(&mut self, handle: HandleId) {
        self.handles.expect_sync(handle, true);
    }

    fn resize(&mut self, id: FileId, size: u64) -> Result<()> {
        let shrinks = size < self.draft_to_change(id)?.size();
        self.check_size(id, size)?;
        self.draft_to_change(id)?.resize(size)?;
        self.states.advance(id, Progress::Pending);
        if shrinks || size == 0 {
            self.hold_member(id);
        }
        Ok(())
    }

    /// Makes the file's member its fallback. An empty one does not displace an earlier fallback,
    /// since a shell's redirection stores one before it has written anything.
    fn hold_member(&mut self, id: FileId) {
        let Some((edit, member)) = self.states.edit(id).zip(self.member(id)) else { return };
        if member.size() > 0 || matches!(edit.fallback(), Fallback::Unneeded) {
            self.states.set_fallback(id, Fallback::Member(member.clone()));
        }
    }

    /// A truncation is stored at once, unless it is part of a write under way, whose flush stores it.
    pub fn truncate(&mut self, id: FileId, handle: Option<HandleId>, size: u64) -> Result<()> {
        self.check_writable(id)?;
        let has_writer = self.handles.has_writer(id);
        let is_unfinished = self.states.progress(id).is_some_and(|progress| progress != Progress::Accepted);
        let is_replacing = self.states.edit(id).is_some_and(|edit| !matches!(edit.fallback(), Fallback::Unneeded));
        let result = match self.resize(id, size) {
            // `cp` ends a sparse file so, and without that end it is not the file.
            Err(error) if handle.is_some() && (is_unfinished || is_replacing) => Err(self.refuse_write(id, error)),
            Err(error) => Err(self.name_error(id, error)),
            Ok(()) if has_writer && (is_unfinished || size == 0) => Ok(()),
            // A writer may set the size first and fill the file afterwards.
            Ok(()) if has_writer => self.commit_if_finished(id),
            Ok(()) => self.commit(id),
        };
        if let Some(handle) = handle {
            self.handles.note_change(handle);
        }
        self.settle(id);
        result
    }

    /// A new time is stored at once or, during a write, with the content.
    pub fn set_modified(&mut self, id: FileId, modified: SystemTime) -> Result<()> {
        self.check_writable(id)?;
        self.status(id)?;
        let is_current = self.states.progress(id).is_none_or(|progress| progress == Progress::Accepted);
        if let Some((file, member)) = self.listing.get(id).zip(self.member(id))
            && is_current
        {
            let change = (file.slot, Some(Arc::new(self.archive().format.retime(member, modified))));
            self.apply(vec![change]).map_err(|error| self.name_error(id, error))?;
            self.listing.revise(id, modified);
            self.note_change();
        }
        if let Some(draft) = self.states.draft_mut(id) {
            draft.set_modified(modified);
        }
        Ok(())
    }

    /// Stores what this handle wrote. An empty file is left for later if `more_may_follow`, which
    /// only spares the library a needless save.
    pub fn flush(&mut self, handle: HandleId, more_may_follow: impl FnOnce() -> bool) -> Result<()> {
        let Some(id) = self.handles.get(handle).filter(|handle| handle.changed).map(|handle| handle.file) else {
            return Ok(());
        };
        let is_blank = |edit: &Edit| edit.progress() == Progress::Pending && edit.draft.size() == 0;
        if self.states.edit(id).is_some_and(is_blank) && more_may_follow() {
            return Ok(());
        }
        self.commit(id)
    }

    /// Gets a file to the disk, whatever the mode of saving.
    pub fn sync(&mut self, handle: HandleId) -> Result<()> {
        let Some(open) = self.handles.get(handle) else { return Ok(()) };
        if open.sync_follows {
            self.commit_if_finished(open.file)?;
        } else if open.writes || self.states.edit(open.file).is_some() {
            self.commit(open.file)?;
        }
        self.save_on_top()?;
        self.handles.expect_sync(handle, false);
        Ok(())
    }

    /// Saves what has been put off, on top of any change by another program.
    pub fn save_on_top(&mut self) -> Result<()> {
        self.retry_on_conflict(Editor::save)
    }

    /// Becomes the writer of the library as it is now, even if it has changed since it was read.
    pub fn lock_current(&mut self) -> Result<()> {
        self.retry_on_conflict(Editor::lock)
    }

    fn retry_on_conflict(&mut self, mut work: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        for _ in 1..ATTEMPTS {
            match work(self) {
                Err(error) if error.kind() == ErrorKind::Stale && self.refresh(Duration::ZERO) => {}
                result => return result,
            }
        }
        work(self)
    }

    pub fn release(&mut self, handle: HandleId) {
        let Some(closed) = self.handles.close(handle) else { return };
        let id = closed.file;
        if closed.writes && !self.handles.has_writer(id) {
            self.commit_unattended(id);
            self.settle(id);
        } else if closed.changed && self.states.progress(id) == Some(Progress::Accepted) {
            // This writer has finished, so the others fall back on what it stored.
            self.hold_member(id);
        }
        if self.listing.get(id).is_none() && !self.handles.is_open(id) {
            self.recently_unlinked.push(id, self.status(id).map_or(0, |status| status.size), None);
            self.expire();
        }
    }

    /// The member that a draft makes, or `None` while it is empty and waits for content.
    pub(super) fn make_member(
        &self,
        draft: &Draft,
        name: &[u8],
        replaces: Option<&Member>,
    ) -> Result<Option<Arc<Member>>> {
        draft.check_whole()?;
        let format = &self.archive().format;
        let content = Bytes::from(draft.content()?.into_owned());
        if content.is_empty() && !format.rules().stores_empty {
            return Ok(None);
        }
        let member =
            catch_panic(|| format.make_member(NewMember { name, content, modified: draft.modified(), replaces }))?;
        Ok(Some(Arc::new(member)))
    }

    fn store_draft(&mut self, id: FileId) -> Result<()> {
        self.check_not_superseded(id)?;
        if let Some(draft) = self.states.get(id).draft() {
            draft.check_whole()?;
        }
        let Some((edit, file)) = self.states.edit(id).zip(self.listing.get(id)) else { return Ok(()) };
        if edit.progress() == Progress::Accepted {
            return Ok(());
        }
        let (slot, modified) = (file.slot, edit.draft.modified());
        let replaces = self.archive().get(slot).map(Arc::as_ref).or(edit.inherited.predecessor.as_ref());
        let made = self.make_member(&edit.draft, &edit.inherited.stored_name, replaces);
        let Some(member) = made.map_err(|error| self.name_error(id, error))? else {
            self.roll_back(id);
            return Ok(());
        };
        self.apply(vec![(slot, Some(member))]).map_err(|error| self.name_error(id, error))?;
        self.states.advance(id, Progress::Accepted);
        self.listing.revise(id, modified);
        self.note_change();
        Ok(())
    }

    /// Stores what has been written, or refuses it.
    fn commit(&mut self, id: FileId) -> Result<()> {
        self.retry_on_conflict(|editor| editor.store_draft(id)).map_err(|error| self.refuse_commit(id, error))
    }

    fn refuse_commit(&mut self, id: FileId, error: Error) -> Error {
        if is_postponed(&error) {
            return error;
        }
        // Another program has taken the library from under the writer, who may not heed an error.
        if error.kind() == ErrorKind::ReadOnly && self.states.progress(id) == Some(Progress::Pending) {
            self.set_aside_draft(id, error.to_string(), Acknowledged::No);
        }
        self.refuse_draft(id);
        error
    }

    /// The same, but content that is not valid yet is left for the writer to finish.
    fn commit_if_finished(&mut self, id: FileId) -> Result<()> {
        match self.retry_on_conflict(|editor| editor.store_draft(id)) {
            Err(error) if error.kind() == ErrorKind::Invalid && self.states.progress(id) == Some(Progress::Pending) => {
                Ok(())
            }
            result => result.map_err(|error| self.refuse_commit(id, error)),
        }
    }

    fn refuse_draft(&mut self, id: FileId) {
        self.states.advance(id, Progress::Refused);
        self.roll_back(id);
    }

    /// Stores writes that no flush followed, as after `munmap`. There is no caller left to hear
    /// of a failure, so the content is set aside.
    fn commit_unattended(&mut self, id: FileId) {
        if self.states.progress(id) != Some(Progress::Pending) {
            return;
        }
        self.refresh(Duration::ZERO);
        if self.states.edit(id).is_none() {
            return;
        }
        if let Err(error) = self.retry_on_conflict(|editor| editor.store_draft(id)) {
            self.set_aside_draft(id, error.to_string(), Acknowledged::Yes);
            self.refuse_draft(id);
        }
    }

    /// Gives the library back what this file's writers took away.
    pub(super) fn roll_back(&mut self, id: FileId) {
        let Some((edit, file)) = self.states.edit(id).zip(self.listing.get(id)) else { return };
        let (slot, name, current) = (file.slot, file.name.clone(), self.archive().get(file.slot).cloned());
        let old = match edit.fallback() {
            Fallback::Member(old) => old.clone(),
            Fallback::Absent if current.as_ref().is_some_and(|member| member.size() == 0) => {
                // Removing always fits.
                let _ = self.write_back.force_apply((slot, None));
                return self.note_change();
            }
            Fallback::Absent | Fallback::Unneeded => return,
        };
        let restored = match self.renamed(&old, &edit.inherited.stored_name) {
            Ok(old) if current.as_ref().is_some_and(|current| current.same_on_disk(&old)) => return,
            renamed => renamed.and_then(|old| self.write_back.force_apply((slot, Some(old)))),
        };
        if let Err(error) = restored {
            let reason = format!("it made way for content that was refused, and could not be put back: {error}");
            self.states.set_fallback(id, Fallback::Unneeded);
            return self.set_aside_member(&name, &old, reason, Acknowledged::No);
        }
        if let Some(start) = current.filter(|member| member.size() > 0 && member.content() != old.content()) {
            let reason = "this much had been stored when the rest was refused, and the old member put back";
            self.set_aside_member(&name, &start, reason.into(), Acknowledged::No);
        }
        let undated = self.listing.get(id).map_or(self.modified, |file| file.undated);
        self.listing.revise(id, old.modified.unwrap_or(undated));
        self.note_change();
    }

    /// Lets a file that nobody is writing show what the library holds.
    pub(super) fn settle(&mut self, id: FileId) {
        let Some((edit, file)) = self.states.edit(id).zip(self.listing.get(id)) else { return };
        if self.handles.has_writer(id) {
            return;
        }
        match (edit.progress(), self.member(id)) {
            (Progress::Pending, _) => {}
            (Progress::Accepted, Some(member)) if member.content() == edit.draft.content() => {
                self.states.finish_edit(id)
            }
            (_, Some(_)) => {
                self.states.finish_edit(id);
                self.events.push(Event::Content(id));
            }
            (_, None) => {
                self.events.push(Event::NameLost(id, file.name.clone()));
                self.detach(id, None);
            }
        }
    }

    /// Creates or replaces a member in one step. Unlike a mount, this follows no other program.
    pub fn put(&mut self, name: &[u8], content: &[u8]) -> Result<()> {
        const HANDLE: HandleId = HandleId(0);
        let id = match self.find(name) {
            Some(id) => self.open_file(id, HANDLE, Access::Truncate).map(|()| id)?,
            None => self.create(name, Creation::Plain, HANDLE)?,
        };
        // Nothing is stored before the content is whole, so there is nothing to put back.
        self.states.set_fallback(id, Fallback::Unneeded);
        let mut result = self.write(HANDLE, None, content).and_then(|()| self.store_draft(id));
        if result.is_ok() && self.states.progress(id) != Some(Progress::Accepted) {
            let why = if self.is_scratch(id) { "this is a scratch name" } else { "a member cannot be empty" };
            result = Err(self.name_error(id, ErrorKind::Invalid.because(why)));
        }
        self.handles.close(HANDLE);
        if self.is_scratch(id) {
            self.detach(id, None);
        } else if result.is_err() {
            self.states.advance(id, Progress::Refused);
        }
        self.settle(id);
        self.events.clear();
        result
    }
}
