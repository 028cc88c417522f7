//! One library being edited, as a directory of files without inodes.
//!
//! The library in memory holds only what has passed the format's checks. A file's other content
//! is a draft, which becomes a member when it is committed. [`Editor`] is the one way in. Its
//! operations are in `opening`, `directory`, `writing`, `reload` and `report`; each other file has
//! one part of its state.

mod deferral;
mod directory;
mod draft;
mod handles;
mod insert;
mod link_warnings;
mod listing;
#[cfg(test)]
mod model;
mod opening;
mod poll;
mod recently_unlinked;
mod reconcile;
mod reload;
mod report;
mod rescue_queue;
mod save_job;
mod save_run;
mod scratch;
mod state;
mod times;
mod tombstones;
mod unique_names;
mod write_back;
mod writing;

use crate::error::{Error, ErrorKind, Result};
use crate::format::{Archive, Member, Slot};
use crate::store::{LazyAbove, Store};
pub use deferral::{Deferrable, Outcome, Resume};
use draft::Draft;
use handles::Handles;
pub use handles::{Access, HandleId};
pub use insert::{CopiedMember, Incoming, Placement};
use listing::Listing;
pub use listing::{FileId, ListedFile};
pub use opening::EvictedState;
use recently_unlinked::RecentlyUnlinked;
pub use rescue_queue::Acknowledged;
use rescue_queue::RescueQueue;
pub use save_job::{SaveJob, WrittenSave};
pub use scratch::{Creation, patched_name};
use state::FileStates;
use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Instant, SystemTime};
use tombstones::Tombstones;
pub use unique_names::{UniqueNames, reserved_names};
pub use write_back::SaveMode;
use write_back::WriteBack;
pub use writing::Commit;

/// How an [`Editor`] reads, lists and saves its library.
#[derive(Clone, Default)]
pub struct Settings {
    pub save: SaveMode,
    /// The state directory, if a history is to be kept there.
    pub history: Option<PathBuf>,
    /// Whether CP/M names are listed in lower case.
    pub lower: bool,
    pub lazy_above: LazyAbove,
}

/// One library that is open for reading and editing, with the names and states of its files.
pub struct Editor {
    write_back: WriteBack,
    /// When the file was last looked at.
    last_poll: Instant,
    reload_count: u64,
    listing: Listing,
    states: FileStates,
    handles: Handles,
    tombstones: Tombstones,
    recently_unlinked: RecentlyUnlinked,
    rescue_queue: RescueQueue,
    events: Vec<Event>,
    /// Counts changes to the names or the members.
    version: u64,
    /// When the last such change was.
    modified: SystemTime,
    /// Tells this library's files from those of another, or of an earlier file at its path.
    identity: u64,
    lower: bool,
    last_times_flush: Option<times::LastTimesFlush>,
    /// Only if each change is a save.
    save_run: Option<save_run::SaveRun>,
}

/// A side effect of a call, which a cache of names or content must hear of.
#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    /// The file shows other bytes than were written: the last good ones, or the stored form.
    Content(FileId),
    /// The file has another time.
    Time(FileId),
    /// The file no longer has this name.
    NameLost(FileId, Box<str>),
    /// The library was read again.
    Reloaded,
}

/// What `stat` shows of a file.
pub struct FileStatus {
    pub size: u64,
    pub modified: SystemTime,
    pub has_name: bool,
    /// Whether it is a member that nobody is changing.
    pub is_stored: bool,
}

fn gone() -> Error {
    ErrorKind::Stale.because("the file is no longer there")
}

/// Hands out the file names of members, which must not be those of views.
fn unique_names_for(library: &Archive) -> UniqueNames {
    UniqueNames::without(reserved_names(&*library.format))
}

/// A stored name in the letter case in which it is listed.
fn spelled<'a>(library: &Archive, lower: bool, name: &'a [u8]) -> Cow<'a, [u8]> {
    if lower && library.format.rules().has_cpm_names { name.to_ascii_lowercase().into() } else { name.into() }
}

impl Editor {
    pub fn archive(&self) -> &Archive {
        self.write_back.archive()
    }

    pub fn store(&self) -> &Store {
        self.write_back.store()
    }

    /// The library's path, fit for a message.
    pub fn label(&self) -> String {
        self.write_back.label()
    }

    /// A number that grows with each change to the names or the members.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// How often the file has been read again.
    pub fn reload_count(&self) -> u64 {
        self.reload_count
    }

    pub fn modified(&self) -> SystemTime {
        self.modified
    }

    pub fn identity(&self) -> u64 {
        self.identity
    }

    /// Roughly the memory that the open library takes.
    pub fn weight(&self) -> usize {
        let totals = self.archive().totals();
        let content = if self.store().has_members_in_file() {
            let symbols = self.archive().iter().flat_map(|(_, member)| member.known_index_entries());
            symbols.map(|symbol| symbol.name.len() + 128).sum()
        } else {
            totals.bytes.max(self.store().stamp().size as usize)
        };
        content + 1024 * totals.members
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// Becomes the library's writer, or says why it cannot be written.
    pub fn lock(&mut self) -> Result<()> {
        self.write_back.lock()
    }

    pub fn has_unsaved(&self) -> bool {
        self.write_back.has_unsaved()
    }

    pub fn save_is_due(&self) -> bool {
        self.write_back.save_is_due()
    }

    /// Saves the unsaved changes. Fails as stale if another program has changed the file.
    pub fn save(&mut self) -> Deferrable<()> {
        self.write_back.save()
    }

    /// Whether a large library has a rollback that must be on disk before the call returns.
    pub fn owes_save(&self) -> bool {
        self.write_back.owes_save()
    }

    /// The first half of [`Resume::resume`], for a caller that holds several editors.
    pub fn offer(&mut self, written: WrittenSave) {
        self.write_back.offer(written);
    }

    /// The second half of [`Resume::resume`].
    pub fn withdraw_offer(&mut self) {
        self.write_back.withdraw_offer();
    }

    /// The next save begins a new step of the history.
    pub fn end_step(&mut self) {
        // The step that has a lost library may have been dropped since.
        if self.write_back.recorder().outside_step().is_some() {
            self.keep_only_copy();
        }
        self.write_back.end_step();
        self.remember_times();
    }

    /// Lets another program be the writer, until the next change or [`relock`](Self::relock).
    pub fn unlock(&mut self) {
        self.keep_only_copy();
        self.write_back.store_mut().unlock();
    }

    pub fn relock(&mut self) {
        self.write_back.store_mut().relock();
    }

    fn apply(&mut self, changes: Vec<write_back::SlotChange>) -> Deferrable<()> {
        self.apply_as(changes, false)
    }

    fn apply_as(&mut self, changes: Vec<write_back::SlotChange>, is_patch: bool) -> Deferrable<()> {
        if changes.iter().any(|(slot, member)| member.is_some() || self.archive().get(*slot).is_some()) {
            self.remember_first_times();
        }
        self.save_run.iter_mut().for_each(|run| run.begin(Instant::now()));
        let result = self.write_back.apply(changes, is_patch).unless_deferred()?;
        if let Some(advice) = self.save_run.as_mut().and_then(|run| run.end(Instant::now())) {
            log::warn!("{}: {advice}", self.label());
        }
        Ok(result?)
    }

    /// A stored name in the letter case in which it is listed.
    pub fn spelled<'a>(&self, name: &'a [u8]) -> Cow<'a, [u8]> {
        spelled(self.archive(), self.lower, name)
    }

    pub fn file(&self, id: FileId) -> Option<&ListedFile> {
        self.listing.get(id)
    }

    /// The files from a slot on, in library order.
    pub fn files_from(&self, slot: Slot) -> impl Iterator<Item = (FileId, &ListedFile)> {
        self.listing.from(slot)
    }

    /// The slot that the next new file would get.
    pub fn end(&self) -> Slot {
        self.listing.next_slot()
    }

    /// The files that are members, in library order.
    pub fn members(&self) -> impl Iterator<Item = (FileId, &ListedFile, &Arc<Member>)> {
        self.listing.iter().filter_map(|(id, file)| Some((id, file, self.member(id)?)))
    }

    pub fn is_scratch(&self, id: FileId) -> bool {
        self.states.is_scratch(id)
    }

    /// Whether a file's member waits for a save.
    pub fn is_unsaved(&self, id: FileId) -> bool {
        self.file(id).is_some_and(|file| self.write_back.originals().contains_key(&file.slot))
    }

    pub fn is_open(&self, id: FileId) -> bool {
        self.handles.is_open(id)
    }

    /// The member that a file is, unless it is scratch or has yet to be stored.
    pub fn member(&self, id: FileId) -> Option<&Arc<Member>> {
        if self.is_scratch(id) { None } else { self.archive().get(self.listing.get(id)?.slot) }
    }

    /// The name that the member in a slot goes by.
    pub fn name_at(&self, slot: Slot) -> Option<&str> {
        self.listing.at(slot).map(|(_, file)| &*file.name)
    }

    pub fn status(&self, id: FileId) -> Result<FileStatus> {
        let file = self.listing.get(id);
        if let Some(draft) = self.states.get(id).draft() {
            let (size, modified) = (draft.size(), draft.modified());
            return Ok(FileStatus { size, modified, has_name: file.is_some(), is_stored: false });
        }
        let (file, member) = file.and_then(|file| Some((file, self.archive().get(file.slot)?))).ok_or_else(gone)?;
        Ok(FileStatus {
            size: member.size(),
            modified: member.modified.unwrap_or(file.undated),
            has_name: true,
            is_stored: true,
        })
    }

    pub fn read(&self, id: FileId, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        let content = match self.states.get(id).draft() {
            Some(draft) => draft.read(offset, length),
            None => self.member(id).ok_or_else(gone)?.read(offset, length),
        };
        content.map_err(|error| self.name_error(id, error))
    }

    /// Drops the content of a file that has lost its name and that nobody can reach any more.
    pub fn forget(&mut self, id: FileId) {
        if !self.handles.is_open(id) {
            self.states.discard(id);
        }
    }

    /// Frees the content of the files whose grace period after removal is over.
    pub fn expire(&mut self) {
        while let Some((id, name)) = self.recently_unlinked.pop_expired() {
            self.tombstones.release(&name, id);
            self.forget(id);
        }
    }

    /// A draft of what the library has for a file.
    fn stored_draft(&self, file: &ListedFile) -> Draft {
        draft_of(self.archive().get(file.slot), file)
    }

    fn note_change(&mut self) {
        self.version += 1;
        self.modified = SystemTime::now();
    }

    /// Puts a file's name in front of an error's message.
    fn name_error(&self, id: FileId, error: Error) -> Error {
        match self.listing.get(id) {
            Some(file) => error.context(&file.name),
            None => error,
        }
    }
}

impl Resume for Editor {
    fn resume<T>(&mut self, written: WrittenSave, call: impl FnOnce(&mut Self) -> T) -> T {
        self.offer(written);
        let result = call(self);
        self.withdraw_offer();
        result
    }
}

fn draft_of(member: Option<&Arc<Member>>, file: &ListedFile) -> Draft {
    Draft::new(member.cloned(), member.and_then(|member| member.modified).unwrap_or(file.undated))
}
