//! Writing a file, and turning what was written into a member.
//!
//! No flush says whether more will follow, so each stores what is there. One rule makes that
//! safe: what a truncation, or a removal and a new file of that name, takes away is kept until
//! the last writer leaves, and is put back if the new content is refused.

use super::deferral::{Deferrable, Interrupted, Outcome, Resume};
use super::draft::Draft;
use super::handles::{Access, HandleId};
use super::listing::FileId;
use super::rescue_queue::Acknowledged;
use super::save_job::SaveJob;
use super::scratch::Creation;
use super::state::{Fallback, FileState, InheritedMetadata, PendingWrite, Progress};
use super::{Editor, Event, gone};
use crate::error::{Error, ErrorKind, Result, catch_panic, fail};
use crate::format::{Member, NewMember};
use bytes::Bytes;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// How often a save that another program got ahead of is made again on top of that change.
const ATTEMPTS: usize = 4;

/// When the content that a truncation leaves is stored.
#[derive(Clone, Copy)]
pub enum Commit {
    /// The truncation is part of a write, whose flush stores it.
    AtFlush,
    /// A writer may set the size first and fill the file afterwards.
    IfValid,
    Now,
}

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
        let FileState::Superseded(_, why) = self.states.get(id) else { return Ok(()) };
        self.rescue_queue.writer_was_told(id);
        Err(why.clone())
    }

    /// The draft of a file that is about to change, begun from its member if it has none.
    fn draft_to_change(&mut self, id: FileId) -> Result<&mut Draft> {
        self.check_not_superseded(id)?;
        if let FileState::Stored = self.states.get(id) {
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

    /// Marks a draft as incomplete after a failed write, and rolls the member back.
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
            self.keep_as_fallback(id);
        }
        Ok(())
    }

    /// Makes the file's member its fallback. An empty one does not displace an earlier fallback,
    /// since a shell's redirection stores one before it has written anything.
    fn keep_as_fallback(&mut self, id: FileId) {
        let Some((edit, member)) = self.states.edit(id).zip(self.member(id)) else { return };
        if member.size() > 0 || matches!(edit.fallback(), Fallback::Unneeded) {
            self.states.set_fallback(id, Fallback::Member(member.clone()));
        }
    }

    /// Sets the size of a file's draft. [`Editor::commit_truncation`] must follow: it is a call of its
    /// own since it may be deferred, and the draft must not be cut twice.
    pub fn truncate(&mut self, id: FileId, handle: Option<HandleId>, size: u64) -> Result<Commit> {
        self.check_writable(id)?;
        let has_writer = self.handles.has_writer(id);
        let is_unfinished = self.states.progress(id).is_some_and(|progress| progress != Progress::Accepted);
        let is_replacing = self.states.edit(id).is_some_and(|edit| !matches!(edit.fallback(), Fallback::Unneeded));
        let result = match self.resize(id, size) {
            // `cp` ends a sparse file so, and without that end it is not the file.
            Err(error) if handle.is_some() && (is_unfinished || is_replacing) => Err(self.refuse_write(id, error)),
            Err(error) => Err(self.name_error(id, error)),
            Ok(()) if has_writer && (is_unfinished || size == 0) => Ok(Commit::AtFlush),
            Ok(()) if has_writer => Ok(Commit::IfValid),
            Ok(()) => Ok(Commit::Now),
        };
        if let Some(handle) = handle {
            self.handles.note_change(handle);
        }
        self.finish_write(id);
        result
    }

    pub fn commit_truncation(&mut self, id: FileId, commit: Commit) -> Deferrable<()> {
        let result = match commit {
            Commit::AtFlush => Ok(()),
            Commit::IfValid => self.commit_if_finished(id).unless_deferred()?,
            Commit::Now => self.commit(id).unless_deferred()?,
        };
        self.finish_write(id);
        Ok(result?)
    }

    /// A new time is stored at once or, during a write, with the content.
    pub fn set_modified(&mut self, id: FileId, modified: SystemTime) -> Deferrable<()> {
        self.check_writable(id)?;
        self.status(id)?;
        let is_current = self.states.progress(id).is_none_or(|progress| progress == Progress::Accepted);
        if let Some((file, member)) = self.listing.get(id).zip(self.member(id))
            && is_current
        {
            let change = (file.slot, Some(Arc::new(self.archive().format.retime(member, modified))));
            self.apply(vec![change]).map_failure(|error| self.name_error(id, error))?;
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
    pub fn flush(&mut self, handle: HandleId, more_may_follow: impl FnOnce() -> bool) -> Deferrable<()> {
        let Some(id) = self.handles.get(handle).filter(|handle| handle.changed).map(|handle| handle.file) else {
            return Ok(());
        };
        let is_blank = |edit: &PendingWrite| edit.progress() == Progress::Pending && edit.draft.size() == 0;
        if self.states.edit(id).is_some_and(is_blank) && more_may_follow() {
            return Ok(());
        }
        self.commit(id)
    }

    /// Gets a file to the disk, whatever the mode of saving.
    pub fn sync(&mut self, handle: HandleId) -> Deferrable<()> {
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

    /// Saves the unsaved changes, on top of any change by another program.
    pub fn save_on_top(&mut self) -> Deferrable<()> {
        self.retry_on_conflict(Editor::save)
    }

    /// Becomes the writer of the library as it is now, even if it has changed since it was read.
    pub fn lock_current(&mut self) -> Result<()> {
        self.blocking(|editor| editor.retry_on_conflict(|editor| Ok(editor.lock()?)))
    }

    /// Does `work` again on top of another program's change, if such a change makes it fail.
    fn retry_on_conflict(&mut self, mut work: impl FnMut(&mut Self) -> Deferrable<()>) -> Deferrable<()> {
        for _ in 1..ATTEMPTS {
            match work(self) {
                Err(Interrupted::Failed(error)) if error.kind() == ErrorKind::Stale && self.refresh(Duration::ZERO) => {
                }
                result => return result,
            }
        }
        work(self)
    }

    /// Closes a handle. The last writer's leaving stores what no flush has, as after `munmap`.
    pub fn release(&mut self, handle: HandleId) -> Deferrable<()> {
        if let Some(id) = self.handles.only_writer_of(handle) {
            self.commit_unflushed(id)?;
        }
        self.close_handle(handle);
        Ok(())
    }

    /// Closes a handle that has nothing to store.
    pub fn close_handle(&mut self, handle: HandleId) {
        let Some(closed) = self.handles.close(handle) else { return };
        let id = closed.file;
        if closed.writes && !self.handles.has_writer(id) {
            self.finish_write(id);
        } else if closed.changed && self.states.progress(id) == Some(Progress::Accepted) {
            // This writer has finished, so the others fall back on what it stored.
            self.keep_as_fallback(id);
        }
        if self.listing.get(id).is_none() && !self.handles.is_open(id) {
            self.recently_unlinked.push(id, self.status(id).map_or(0, |status| status.size), "".into());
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

    fn store_draft(&mut self, id: FileId) -> Deferrable<()> {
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
        let is_patch = replaces.is_some_and(|old| edit.draft.is_patch_of(old));
        let made = self.make_member(&edit.draft, &edit.inherited.stored_name, replaces);
        let Some(member) = made.map_err(|error| self.name_error(id, error))? else {
            self.roll_back(id);
            return Ok(());
        };
        self.apply_as(vec![(slot, Some(member.clone()))], is_patch).map_failure(|error| self.name_error(id, error))?;
        self.rescue_queue.forget_refusals_of(&member);
        self.states.draft_mut(id).map(Draft::note_stored);
        self.states.advance(id, Progress::Accepted);
        self.listing.revise(id, modified);
        self.note_change();
        Ok(())
    }

    /// Stores what has been written, or refuses it.
    fn commit(&mut self, id: FileId) -> Deferrable<()> {
        self.retry_on_conflict(|editor| editor.store_draft(id)).map_failure(|error| self.refuse_commit(id, error))
    }

    fn refuse_commit(&mut self, id: FileId, error: Error) -> Error {
        // The writer may ignore the error, as a shell does, and the content is not at fault.
        let is_own_fault = matches!(error.kind(), ErrorKind::Invalid | ErrorKind::TooLarge);
        if !is_own_fault && self.states.progress(id) == Some(Progress::Pending) {
            self.set_aside_draft(id, error.to_string(), Acknowledged::Refused);
        }
        self.refuse_draft(id);
        error
    }

    /// The same, but content that is not valid yet is left for the writer to finish.
    fn commit_if_finished(&mut self, id: FileId) -> Deferrable<()> {
        let result = self.retry_on_conflict(|editor| editor.store_draft(id)).unless_deferred()?;
        let is_pending = self.states.progress(id) == Some(Progress::Pending);
        match result {
            Err(error) if error.kind() != ErrorKind::Invalid || !is_pending => {
                Err(self.refuse_commit(id, error).into())
            }
            _ => Ok(()),
        }
    }

    fn refuse_draft(&mut self, id: FileId) {
        self.states.advance(id, Progress::Refused);
        self.roll_back(id);
    }

    /// Stores writes that no flush followed. No caller is left to hear of a failure, so refused
    /// content is set aside for rescue.
    fn commit_unflushed(&mut self, id: FileId) -> Result<(), Box<SaveJob>> {
        if self.states.progress(id) != Some(Progress::Pending) {
            return Ok(());
        }
        self.refresh(Duration::ZERO);
        if self.states.edit(id).is_some()
            && let Err(error) = self.retry_on_conflict(|editor| editor.store_draft(id)).unless_deferred()?
        {
            self.set_aside_draft(id, error.to_string(), Acknowledged::Yes);
            self.refuse_draft(id);
        }
        Ok(())
    }

    /// Puts the fallback back into the library, after the new content has been refused.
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

    /// Once a file has no writer, drops its draft, so that it shows what the library holds.
    pub(super) fn finish_write(&mut self, id: FileId) {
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
        let mut result =
            self.write(HANDLE, None, content).and_then(|()| self.blocking(|editor| editor.store_draft(id)));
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
        self.finish_write(id);
        self.events.clear();
        result
    }
}
