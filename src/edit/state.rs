//! The state of each file, and every way from one state to another.
//!
//! `docs/architecture.md` draws them.

use super::draft::Draft;
use super::listing::FileId;
use crate::error::Error;
use crate::format::Member;
use foldhash::HashMap;
use std::sync::Arc;

/// What a file shows, and whether that is bound for the library.
pub enum FileState {
    /// The file shows its member.
    Stored,
    /// The file has a member's name, and shows a draft that is bound for the library.
    Writing(Box<PendingWrite>),
    /// The file has a temporary name, and any content.
    Scratch(Draft),
    /// The file has lost its name, and lives on for those who have it open.
    Unlinked(Draft),
    /// Another program changed the file's member. The file can still be read, but not written.
    Superseded(Draft, Error),
}

/// A member that is being written: the draft, how far it has got, and what a refusal rolls back to.
pub struct PendingWrite {
    pub draft: Draft,
    pub inherited: InheritedMetadata,
    progress: Progress,
    fallback: Fallback,
}

/// What a new member takes over from the earlier member of its name.
#[derive(Clone)]
pub struct InheritedMetadata {
    pub stored_name: Vec<u8>,
    /// The last member of that name, without its content.
    pub predecessor: Option<Member>,
}

/// What the library has said to a draft.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// The library has this content.
    Accepted,
    /// The draft has yet to be offered to the library, or is empty and waits for more.
    Pending,
    /// The writer has been told that it was not stored. More writes may mend it.
    Refused,
}

/// What the library goes back to if the new content is refused.
#[derive(Clone)]
pub enum Fallback {
    /// Nothing was taken away, so whatever was accepted last stays.
    Unneeded,
    /// The file is new.
    Absent,
    /// A truncation or a removal took this away.
    Member(Arc<Member>),
}

impl PendingWrite {
    pub fn progress(&self) -> Progress {
        if self.draft.check_whole().is_err() { Progress::Refused } else { self.progress }
    }

    pub fn fallback(&self) -> &Fallback {
        &self.fallback
    }
}

impl FileState {
    pub fn draft(&self) -> Option<&Draft> {
        match self {
            FileState::Stored => None,
            FileState::Writing(edit) => Some(&edit.draft),
            FileState::Scratch(draft) | FileState::Unlinked(draft) | FileState::Superseded(draft, _) => Some(draft),
        }
    }

    fn into_draft(self) -> Option<Draft> {
        match self {
            FileState::Stored => None,
            FileState::Writing(edit) => Some(edit.draft),
            FileState::Scratch(draft) | FileState::Unlinked(draft) | FileState::Superseded(draft, _) => Some(draft),
        }
    }
}

/// The state of each file. A file that is not in the table is `Stored`, as nearly all are.
#[derive(Default)]
pub struct FileStates(HashMap<FileId, FileState>);

impl FileStates {
    pub fn get(&self, id: FileId) -> &FileState {
        self.0.get(&id).unwrap_or(&FileState::Stored)
    }

    /// The files that are not simply stored.
    pub fn iter(&self) -> impl Iterator<Item = (FileId, &FileState)> {
        self.0.iter().map(|(&id, state)| (id, state))
    }

    pub fn edit(&self, id: FileId) -> Option<&PendingWrite> {
        if let FileState::Writing(edit) = self.get(id) { Some(edit) } else { None }
    }

    pub fn progress(&self, id: FileId) -> Option<Progress> {
        self.edit(id).map(PendingWrite::progress)
    }

    pub fn is_scratch(&self, id: FileId) -> bool {
        matches!(self.get(id), FileState::Scratch(_))
    }

    /// The draft of a file that may be written.
    pub fn draft_mut(&mut self, id: FileId) -> Option<&mut Draft> {
        match self.0.get_mut(&id)? {
            FileState::Writing(edit) => Some(&mut edit.draft),
            FileState::Scratch(draft) | FileState::Unlinked(draft) => Some(draft),
            FileState::Stored | FileState::Superseded(..) => None,
        }
    }

    fn edit_mut(&mut self, id: FileId) -> Option<&mut PendingWrite> {
        if let FileState::Writing(edit) = self.0.get_mut(&id)? { Some(edit) } else { None }
    }

    /// Moves a file to another state with the content that it shows: its draft, or else `stored`.
    fn carry(&mut self, id: FileId, stored: Draft, to: impl FnOnce(Draft) -> FileState) {
        let draft = self.0.remove(&id).and_then(FileState::into_draft).unwrap_or(stored);
        self.0.insert(id, to(draft));
    }

    /// New, `Stored` or `Scratch` to `Writing`.
    pub fn start_edit(
        &mut self,
        id: FileId,
        shown: Draft,
        inherited: InheritedMetadata,
        progress: Progress,
        fallback: Fallback,
    ) {
        self.carry(id, shown, |draft| {
            FileState::Writing(Box::new(PendingWrite { draft, inherited, progress, fallback }))
        });
    }

    /// Within `Writing`: the draft has changed, or the library has answered.
    pub fn advance(&mut self, id: FileId, progress: Progress) {
        if let Some(edit) = self.edit_mut(id) {
            edit.progress = progress;
        }
    }

    /// Within `Writing`.
    pub fn set_fallback(&mut self, id: FileId, fallback: Fallback) {
        if let Some(edit) = self.edit_mut(id) {
            edit.fallback = fallback;
        }
    }

    /// Within `Writing`: it has been given another member's name.
    pub fn rename_edit(&mut self, id: FileId, inherited: InheritedMetadata) {
        if let Some(edit) = self.edit_mut(id) {
            edit.inherited = inherited;
        }
    }

    /// `Writing` to `Stored`.
    pub fn finish_edit(&mut self, id: FileId) {
        if self.edit(id).is_some() {
            self.0.remove(&id);
        }
    }

    /// New, `Stored` or `Writing` to `Scratch`.
    pub fn make_scratch(&mut self, id: FileId, shown: Draft) {
        self.carry(id, shown, FileState::Scratch);
    }

    /// `Stored`, `Writing` or `Scratch` to `Unlinked`.
    pub fn unlink(&mut self, id: FileId, shown: Draft) {
        self.carry(id, shown, FileState::Unlinked);
    }

    /// `Stored`, `Writing` or `Scratch` to `Superseded`.
    pub fn supersede(&mut self, id: FileId, shown: Draft, why: Error) {
        self.carry(id, shown, |draft| FileState::Superseded(draft, why));
    }

    /// `Unlinked` or `Superseded` to nothing.
    pub fn discard(&mut self, id: FileId) {
        if matches!(self.get(id), FileState::Unlinked(_) | FileState::Superseded(..)) {
            self.0.remove(&id);
        }
    }
}
