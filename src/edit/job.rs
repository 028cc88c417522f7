//! The slow part of a save: writing the new file and its history. It borrows nothing, so that
//! whoever runs it need not keep others from the library meanwhile.

use crate::error::{Error, ErrorKind, Result, catch_panic};
use crate::format::{Archive, Format, Member, Slot};
use crate::store::history::Entry;
use crate::store::{Save, StagedFile, Stamp};
use std::sync::Arc;

/// What a call fails with when it has left a [`Job`]. It has changed nothing, and is to be made
/// again once the job is done.
pub fn postponed() -> Error {
    ErrorKind::Os(libc::EINPROGRESS).because("the library is being saved")
}

pub fn is_postponed(error: &Error) -> bool {
    error.kind() == postponed().kind()
}

/// The library as a job is to write it.
pub struct Snapshot {
    pub members: Vec<(Slot, Arc<Member>)>,
    /// The file that it is to replace.
    pub stamp: Stamp,
    /// How many deeds it includes.
    pub deeds: usize,
    /// Whether all of it has been acknowledged, so that it may go to the disk whatever came after.
    pub is_acknowledged: bool,
}

impl Snapshot {
    pub fn is_of(&self, library: &Archive) -> bool {
        self.members.len() == library.iter().len()
            && self.members.iter().zip(library.iter()).all(|((slot, member), (other_slot, other))| {
                *slot == other_slot && (Arc::ptr_eq(member, other) || member.same_on_disk(other))
            })
    }
}

pub struct Job {
    pub(super) snapshot: Snapshot,
    pub(super) format: Arc<dyn Format>,
    pub(super) save: Save,
    pub(super) entry: Option<Entry>,
}

/// A job that has been run. Dropping it removes what it wrote.
pub struct Done {
    pub(super) snapshot: Snapshot,
    /// The new file, and the format's warnings about it.
    pub(super) written: Result<(StagedFile, Vec<String>)>,
    pub(super) entry: Option<Entry>,
}

impl Job {
    pub fn run(self) -> Done {
        let Job { snapshot, format, save, mut entry } = self;
        let members: Vec<&Member> = snapshot.members.iter().map(|(_, member)| &**member).collect();
        let written = std::thread::scope(|scope| {
            if let Some(entry) = entry.as_mut().filter(|entry| entry.has_work()) {
                // Without a thread the entry stays unprepared, and the save goes on without history.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || entry.prepare());
            }
            save.write(|sink| catch_panic(|| format.write(&members, sink)))
        });
        Done { snapshot, written, entry }
    }
}
