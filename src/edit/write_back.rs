//! The write-back cache: the library in memory, its unsaved changes, and when they are saved.

use super::deferral::{Deferrable, Interrupted, Outcome};
use super::link_warnings::LinkWarnings;
use super::save_job::{SaveJob, Snapshot, WrittenSave};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::escape;
use crate::format::{Archive, Member, Slot};
use crate::state::history::{HeldVersion, History, Recorder, Transaction};
use crate::store::{LARGE, Loaded, Store, real_path};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// With [`SaveMode::Idle`], a save comes this long after the last change.
const QUIET: Duration = Duration::from_millis(100);
/// And at the latest this long after the first: short of a second, to leave time for the save.
const LONGEST_WAIT: Duration = Duration::from_millis(800);

/// When a change is saved.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SaveMode {
    /// Before the call that made the change returns.
    #[default]
    Close,
    /// Shortly after.
    Idle,
    /// Only when the caller asks, and then all changes or none: none is merged with another program's.
    Batch,
}

/// A slot, and what is to be in it.
pub type SlotChange = (Slot, Option<Arc<Member>>);

/// For each changed slot, what the file on disk has there.
pub type Originals = BTreeMap<Slot, Option<Arc<Member>>>;

/// What the library in memory has that its file lacks.
#[derive(Default)]
struct Unsaved {
    originals: Originals,
    /// When the first and the last change came.
    between: Option<(Instant, Instant)>,
    failure: Option<Error>,
}

impl Unsaved {
    /// The members that `library` would have without these changes.
    fn members_on_disk(&self, library: &Archive) -> Vec<(Slot, Arc<Member>)> {
        let untouched = library.iter().filter(|(slot, _)| !self.originals.contains_key(slot));
        let originals = self.originals.iter().filter_map(|(&slot, original)| Some((slot, original.as_ref()?)));
        let mut members: Vec<_> = untouched.chain(originals).map(|(slot, member)| (slot, member.clone())).collect();
        members.sort_by_key(|(slot, _)| *slot);
        members
    }
}

/// Whether the callers who made the changes in a save have been told that they succeeded.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SaveKind {
    Acknowledged,
    /// The latest changes are rolled back unless this save succeeds.
    Tentative,
}

/// Applies changes to the library in memory, and decides when its file is replaced.
pub struct WriteBack {
    store: Store,
    library: Archive,
    mode: SaveMode,
    unsaved: Unsaved,
    recorder: Recorder,
    /// The save of a library of more bytes than this is deferred to the caller.
    defer_above: u64,
    /// A deferred save, while the call that it belongs to is made again.
    written: Option<WrittenSave>,
    /// Why the file that is at the path now could not be read. No change is taken meanwhile.
    unreadable: Option<Error>,
    link_warnings: LinkWarnings,
}

impl WriteBack {
    pub fn new(store: Store, library: Archive, mode: SaveMode, state: Option<&Path>) -> Self {
        WriteBack {
            store,
            library,
            mode,
            unsaved: Unsaved::default(),
            recorder: Recorder::new(state),
            defer_above: LARGE,
            written: None,
            unreadable: None,
            link_warnings: LinkWarnings::default(),
        }
    }

    pub fn archive(&self) -> &Archive {
        &self.library
    }

    pub fn is_batch(&self) -> bool {
        self.mode == SaveMode::Batch
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    #[cfg(test)]
    pub fn defer_every_save(&mut self) {
        self.defer_above = 0;
    }

    pub fn store_mut(&mut self) -> &mut Store {
        &mut self.store
    }

    /// The library's path, fit for a message.
    pub fn label(&self) -> String {
        escape::path(self.store.path()).into_owned()
    }

    pub fn history(&self) -> Option<History> {
        self.recorder.history_of(self.store.path())
    }

    pub fn recorder(&self) -> &Recorder {
        &self.recorder
    }

    pub fn end_step(&mut self) {
        self.recorder.end_step();
    }

    pub fn unreadable(&self) -> Option<&Error> {
        self.unreadable.as_ref()
    }

    pub fn set_unreadable(&mut self, why: Option<Error>) {
        if why.is_none() {
            self.recorder.file_is_current(self.store.path());
        }
        self.unreadable = why;
    }

    pub fn originals(&self) -> &Originals {
        &self.unsaved.originals
    }

    pub fn has_unsaved(&self) -> bool {
        !self.unsaved.originals.is_empty()
    }

    /// Why the last save of acknowledged changes failed.
    pub fn failure(&self) -> Option<&Error> {
        self.unsaved.failure.as_ref()
    }

    /// The members that the file on disk has, in order.
    pub fn on_disk(&self) -> Vec<(Slot, Arc<Member>)> {
        self.unsaved.members_on_disk(&self.library)
    }

    /// Becomes the library's writer, or says why it cannot be written.
    pub fn lock(&mut self) -> Result<()> {
        if let Some(error) = &self.unreadable {
            fail!(ReadOnly, "{error}");
        }
        if let Some(reason) = &self.library.read_only {
            fail!(ReadOnly, "{reason}");
        }
        self.store.lock()
    }

    /// As [`lock`](Self::lock), for a change. If another program is still writing the file, this waits for it, and
    /// fails as stale so that the change is made again on top.
    fn lock_for_change(&mut self) -> Result<()> {
        match self.unreadable.as_ref().filter(|error| error.kind() == ErrorKind::Locked) {
            Some(error) => {
                self.store.wait_for_writer();
                fail!(Stale, "{error}")
            }
            None => self.lock(),
        }
    }

    /// Whether a change only takes away, or takes back, something that was never saved.
    fn withdraws(&self, (slot, new): &SlotChange) -> bool {
        let is_original = |new: &Arc<Member>, original: &Option<Arc<Member>>| {
            original.as_ref().is_some_and(|original| original.same_on_disk(new))
        };
        self.unsaved
            .originals
            .get(slot)
            .is_some_and(|original| new.as_ref().is_none_or(|new| is_original(new, original)))
    }

    fn alters_the_file(&self, (slot, new): &SlotChange) -> bool {
        match (self.library.get(*slot), new) {
            (Some(old), Some(new)) => !old.same_on_disk(new),
            (old, new) => old.is_some() || new.is_some(),
        }
    }

    /// Makes all of the changes or none, and saves them if the mode says so.
    /// `is_patch` tells the history that the member keeps most of its content.
    pub fn apply(&mut self, changes: Vec<SlotChange>, is_patch: bool) -> Deferrable<()> {
        let alters_the_file = changes.iter().any(|change| self.alters_the_file(change));
        // It may be what keeps the library from being saved, so it cannot wait for a save.
        let is_withdrawal = alters_the_file && changes.iter().all(|change| self.withdraws(change));
        // Storing what a member has already needs no save, but only if the file is still the one in memory.
        if !is_withdrawal && (alters_the_file || changes.iter().any(|(_, member)| member.is_some())) {
            self.lock_for_change()?;
        }
        if !alters_the_file {
            changes.into_iter().for_each(|(slot, member)| drop(self.library.set(slot, member)));
            return Ok(());
        }
        if self.is_batch() {
            self.recorder.note(&self.library, &changes, is_patch);
            return self.attempt(changes, |_| Ok(()));
        }
        // Once a save of acknowledged changes has failed, each further change is saved at once or refused.
        let at_once = self.mode == SaveMode::Close || self.unsaved.failure.is_some() || self.recorder.is_full();
        let earlier = self.recorder.pending();
        self.recorder.note(&self.library, &changes, is_patch);
        let then = |write_back: &mut Self| match at_once && !is_withdrawal {
            true => write_back.write_out(SaveKind::Tentative),
            false => Ok(write_back.library.check_writable()?),
        };
        self.attempt(changes, then).inspect_err(|_| self.recorder.take_back(earlier))?;
        if is_withdrawal && self.mode == SaveMode::Close {
            // A failure is remembered, and a deferred save stays owed. Both are tried again.
            let _ = self.save();
        }
        Ok(())
    }

    /// Makes a change that stays even if the disk fails, such as a rollback. It is saved as soon as possible.
    pub fn force_apply(&mut self, change: SlotChange) -> Result<()> {
        let earlier = self.recorder.pending();
        self.recorder.note(&self.library, std::slice::from_ref(&change), false);
        self.apply_unsaved(change).inspect_err(|_| self.recorder.take_back(earlier))?;
        if self.mode == SaveMode::Close {
            // A failure is remembered, and a deferred save stays owed. Both are tried again.
            let _ = self.save();
        }
        Ok(())
    }

    /// Makes a change in memory, for the next save. The history is not told.
    pub fn apply_unsaved(&mut self, change: SlotChange) -> Result<()> {
        self.attempt(vec![change], |write_back| write_back.library.check_writable())
    }

    /// Makes the changes, and rolls them back unless the library has room and `then` succeeds.
    fn attempt<E: From<Error>>(
        &mut self,
        changes: Vec<SlotChange>,
        then: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let before = self.library.totals();
        let mut undo = Vec::new();
        for (slot, member) in changes {
            let old = self.library.set(slot, member);
            let is_first_change = !self.unsaved.originals.contains_key(&slot);
            if is_first_change {
                self.unsaved.originals.insert(slot, old.clone());
            }
            undo.push((slot, old, is_first_change));
        }
        let after = self.library.totals();
        let grew = after.bytes > before.bytes || after.members > before.members;
        let result = if grew { self.library.check_room() } else { Ok(()) };
        let result = result.map_err(E::from).and_then(|()| then(self));
        if result.is_err() {
            for (slot, old, is_first_change) in undo.into_iter().rev() {
                self.library.set(slot, old);
                if is_first_change {
                    self.unsaved.originals.remove(&slot);
                }
            }
        } else if self.has_unsaved() {
            let now = Instant::now();
            self.unsaved.between = Some((self.unsaved.between.map_or(now, |(first, _)| first), now));
        }
        result
    }

    /// Every save passes through here. If the disk is full, the history yields and the save is made again.
    fn write_out(&mut self, changes: SaveKind) -> Deferrable<()> {
        loop {
            let written = self.write_file(changes)?;
            let took_room = written.transaction.as_ref().is_some_and(Transaction::takes_room);
            let Err(error) = self.commit_save(written) else { return Ok(()) };
            let is_full = matches!(error.kind(), ErrorKind::Os(libc::ENOSPC | libc::EDQUOT));
            let size = self.library.totals().bytes as u64;
            if !is_full || !self.recorder.make_room(&real_path(self.store.path()), size, took_room) {
                return Err(error.into());
            }
        }
    }

    fn write_file(&mut self, changes: SaveKind) -> Deferrable<WrittenSave> {
        self.lock_for_change()?;
        if let Some(written) = self.written.take().filter(|written| written.snapshot.is_of(&self.library))
            && written.snapshot.stamp == self.store.stamp()
        {
            // The members are equal to those that were written, but have been made again.
            return Ok(WrittenSave { snapshot: self.snapshot(changes), ..written });
        }
        let mut save = self.store.begin_save()?;
        let transaction = self.recorder.begin(save.real_path());
        save.wants_checksum = transaction.is_some();
        let job = SaveJob { snapshot: self.snapshot(changes), format: self.library.format.clone(), save, transaction };
        if self.library.totals().bytes as u64 > self.defer_above {
            return Err(Interrupted::Deferred(Box::new(job)));
        }
        Ok(job.run())
    }

    fn snapshot(&self, changes: SaveKind) -> Snapshot {
        Snapshot {
            path: self.store.path().to_owned(),
            members: self.library.iter().map(|(slot, member)| (slot, member.clone())).collect(),
            stamp: self.store.stamp(),
            changes: self.recorder.pending(),
            is_acknowledged: changes == SaveKind::Acknowledged,
        }
    }

    /// Renames the file that a job has written over the library. Changes that came after its snapshot stay unsaved.
    fn commit_save(&mut self, save: WrittenSave) -> Result<()> {
        let WrittenSave { snapshot, written, mut transaction } = save;
        let (staged, warnings) = written?;
        let checksum = staged.checksum;
        let installed = self.store.install(staged, |old| {
            transaction.iter_mut().for_each(|transaction| transaction.keep(old, checksum));
            Ok(())
        });
        if let Err(error) = installed {
            if self.store.stranded_error().is_some() {
                self.recorder.stranded(transaction);
            }
            return Err(error);
        }
        self.recorder.saved(snapshot.changes, transaction);
        self.link_warnings.note_start(&self.library, || self.unsaved.members_on_disk(&self.library));
        for (slot, original) in std::mem::take(&mut self.unsaved).originals {
            self.link_warnings.note_change(&self.library, slot, original.as_deref());
            let at = snapshot.members.binary_search_by_key(&slot, |(slot, _)| *slot);
            let saved = at.ok().map(|at| snapshot.members[at].1.clone());
            if saved.as_ref().map(Arc::as_ptr) != self.library.get(slot).map(Arc::as_ptr) {
                self.unsaved.originals.insert(slot, saved);
                self.unsaved.between = Some((Instant::now(), Instant::now()));
            }
        }
        let label = self.label();
        warnings.iter().for_each(|warning| log::warn!("{label}: {warning}"));
        self.link_warnings.review(&self.library, &label);
        Ok(())
    }

    /// Saves the acknowledged changes that are not on disk yet.
    pub fn save(&mut self) -> Deferrable<()> {
        if !self.has_unsaved() {
            return Ok(());
        }
        let result = self.write_out(SaveKind::Acknowledged).unless_deferred()?;
        if result.is_err()
            && !self.unsaved.originals.iter().any(|(slot, original)| self.alters_the_file(&(*slot, original.clone())))
        {
            // Every change has been withdrawn, so the save was only for the history, which the next one tells.
            self.unsaved = Unsaved::default();
            return Ok(());
        }
        Ok(result.map_err(|error| self.note_failure(error))?)
    }

    fn note_failure(&mut self, error: Error) -> Error {
        let now = Instant::now();
        self.unsaved.failure = Some(error.clone());
        self.unsaved.between = Some((now, now));
        error
    }

    /// Takes a deferred save that has been written, for the call that is about to be made again.
    pub fn offer(&mut self, save: WrittenSave) {
        if save.snapshot.stamp != self.store.stamp() {
            return;
        }
        if save.snapshot.is_acknowledged && save.written.is_ok() && self.lock().is_ok() {
            // A steady stream of changes must not keep the earlier ones from the disk.
            let _ = self.commit_save(save).map_err(|error| self.note_failure(error));
        } else {
            self.written = Some(save);
        }
    }

    /// Removes the file of an offered save that the call has not installed.
    pub fn withdraw_offer(&mut self) {
        self.written = None;
    }

    /// Whether a rollback is in memory only, although the mode promises that each change is on disk.
    pub fn owes_save(&self) -> bool {
        self.mode == SaveMode::Close && self.has_unsaved() && self.unsaved.failure.is_none()
    }

    pub fn save_is_due(&self) -> bool {
        let due = |(first, last): (Instant, Instant)| {
            first.elapsed() >= LONGEST_WAIT || last.elapsed() >= QUIET && self.unsaved.failure.is_none()
        };
        self.has_unsaved() && self.unsaved.between.is_none_or(due) && !self.store.is_being_written()
    }

    /// Lends the recorder the version that the file had when it was last read or saved.
    pub fn with_held_version<T>(&mut self, work: impl FnOnce(&mut Recorder, &HeldVersion) -> T) -> T {
        let members = || self.unsaved.members_on_disk(&self.library).into_iter().map(|(_, member)| member).collect();
        work(&mut self.recorder, &HeldVersion { store: &self.store, format: &*self.library.format, members: &members })
    }

    /// Goes over to a file that was read again, with its members in these slots. Returns the
    /// library as it was, and the originals of its unsaved changes.
    pub fn replace_archive(&mut self, loaded: Loaded, slots: Vec<Slot>) -> (Archive, Originals) {
        let mut library = self.store.accept(loaded);
        library.restore_slots(slots);
        self.link_warnings.review(&library, &self.label());
        self.unreadable = None;
        // The next save must keep what the other program made.
        self.end_step();
        (std::mem::replace(&mut self.library, library), std::mem::take(&mut self.unsaved).originals)
    }
}
