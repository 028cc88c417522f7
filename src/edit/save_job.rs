//! The slow part of a save: writing the new file and its history. It borrows nothing, so that
//! whoever runs it need not keep others from the library meanwhile.

use crate::error::{Result, catch_panic};
use crate::format::{Archive, Format, Member, Slot};
use crate::state::history::Transaction;
use crate::store::{Save, StagedFile, Stamp};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The library as a job is to write it.
pub struct Snapshot {
    /// As the user named it.
    pub path: PathBuf,
    pub members: Vec<(Slot, Arc<Member>)>,
    /// The file that it is to replace.
    pub stamp: Stamp,
    /// How many of the recorder's pending changes it includes.
    pub changes: usize,
    /// Whether all of it has been acknowledged, so that it may go to the disk whatever came after.
    pub is_acknowledged: bool,
}

impl Snapshot {
    /// Whether saving `library` would give the same file.
    pub fn is_of(&self, library: &Archive) -> bool {
        self.members.len() == library.iter().len()
            && self.members.iter().zip(library.iter()).all(|((slot, member), (other_slot, other))| {
                *slot == other_slot && (Arc::ptr_eq(member, other) || member.same_on_disk(other))
            })
    }
}

/// All that it takes to write one new library file, and its step of the history.
pub struct SaveJob {
    pub(super) snapshot: Snapshot,
    pub(super) format: Arc<dyn Format>,
    pub(super) save: Save,
    pub(super) transaction: Option<Transaction>,
}

/// A job that has run, and waits for its rename. Dropping it removes what it wrote.
pub struct WrittenSave {
    pub(super) snapshot: Snapshot,
    /// The new file, and the format's warnings about it.
    pub(super) written: Result<(StagedFile, Vec<String>)>,
    pub(super) transaction: Option<Transaction>,
}

impl WrittenSave {
    pub fn library_path(&self) -> &Path {
        &self.snapshot.path
    }
}

impl SaveJob {
    pub fn library_path(&self) -> &Path {
        &self.snapshot.path
    }

    /// The state of the file that this job is to replace.
    pub fn replaces(&self) -> Stamp {
        self.snapshot.stamp
    }

    pub fn run(self) -> WrittenSave {
        let SaveJob { snapshot, format, save, mut transaction } = self;
        let members: Vec<&Member> = snapshot.members.iter().map(|(_, member)| &**member).collect();
        let write = || save.write(|sink| catch_panic(|| format.write(&members, sink)));
        let written = match &mut transaction {
            Some(transaction) if transaction.has_work() => std::thread::scope(|scope| {
                // Without a thread the transaction stays unprepared, and the save goes on without history.
                let _ = std::thread::Builder::new().spawn_scoped(scope, || transaction.prepare());
                write()
            }),
            transaction => {
                transaction.iter_mut().for_each(Transaction::prepare);
                write()
            }
        };
        WrittenSave { snapshot, written, transaction }
    }
}
