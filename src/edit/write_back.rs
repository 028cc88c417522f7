//! The write-back cache: the library in memory, its unsaved changes, and when they are saved.

use super::deferral::{Deferrable, Interrupted, Outcome};
use super::diary::Diary;
use super::link_warnings::LinkWarnings;
use super::save_job::{SaveJob, Snapshot, WrittenSave};
use crate::error::{Error, Result, fail};
use crate::escape;
use crate::format::{Archive, Member, Slot};
use crate::state::history::{History, has_same_content};
use crate::store::{LARGE, Loaded, Store};
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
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
    diary: Diary,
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
            diary: Diary::new(state),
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
        self.diary.history_of(self.store.path())
    }

    pub fn end_step(&mut self) {
        self.diary.end_step();
    }

    pub fn unreadable(&self) -> Option<&Error> {
        self.unreadable.as_ref()
    }

    pub fn set_unreadable(&mut self, why: Option<Error>) {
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

    fn alters_the_file(&self, (slot, new): &SlotChange) -> bool {
        match (self.library.get(*slot), new) {
            (Some(old), Some(new)) => !old.same_on_disk(new),
            (old, new) => old.is_some() || new.is_some(),
        }
    }

    /// Makes all of the changes or none, and saves them if the mode says so.
    pub fn apply(&mut self, changes: Vec<SlotChange>) -> Deferrable<()> {
        let alters_the_file = changes.iter().any(|change| self.alters_the_file(change));
        // Storing what a member has already needs no save, but only if the file is still the one in memory.
        if alters_the_file || changes.iter().any(|(_, member)| member.is_some()) {
            self.lock()?;
        }
        if !alters_the_file {
            changes.into_iter().for_each(|(slot, member)| drop(self.library.set(slot, member)));
            return Ok(());
        }
        if self.is_batch() {
            self.diary.note(&self.library, &changes);
            return self.attempt(changes, |_| Ok(()));
        }
        // Once a save of acknowledged changes has failed, each further change is saved at once or refused.
        let at_once = self.mode == SaveMode::Close || self.unsaved.failure.is_some() || self.diary.is_full();
        let earlier = self.diary.len();
        self.diary.note(&self.library, &changes);
        let then = |write_back: &mut Self| {
            if at_once { write_back.write_out(SaveKind::Tentative) } else { Ok(write_back.library.check_writable()?) }
        };
        self.attempt(changes, then).inspect_err(|_| self.diary.take_back(earlier))
    }

    /// Makes a change that stays even if the disk fails, such as a rollback. It is saved as soon as possible.
    pub fn force_apply(&mut self, change: SlotChange) -> Result<()> {
        let earlier = self.diary.len();
        self.diary.note(&self.library, std::slice::from_ref(&change));
        self.apply_unsaved(change).inspect_err(|_| self.diary.take_back(earlier))?;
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

    /// Every save passes through here.
    fn write_out(&mut self, changes: SaveKind) -> Deferrable<()> {
        self.lock()?;
        if let Some(mut written) = self.written.take().filter(|written| written.snapshot.is_of(&self.library))
            && written.snapshot.stamp == self.store.stamp()
        {
            // The members are equal to those that were written, but have been made again.
            written.snapshot = self.snapshot(changes);
            return Ok(self.commit_save(written)?);
        }
        let save = self.store.begin_save()?;
        let entry = self.diary.entry(save.real_path());
        let job = SaveJob { snapshot: self.snapshot(changes), format: self.library.format.clone(), save, entry };
        if self.library.totals().bytes as u64 > self.defer_above {
            return Err(Interrupted::Deferred(Box::new(job)));
        }
        Ok(self.commit_save(job.run())?)
    }

    fn snapshot(&self, changes: SaveKind) -> Snapshot {
        Snapshot {
            path: self.store.path().to_owned(),
            members: self.library.iter().map(|(slot, member)| (slot, member.clone())).collect(),
            stamp: self.store.stamp(),
            deeds: self.diary.len(),
            is_acknowledged: changes == SaveKind::Acknowledged,
        }
    }

    /// Renames the file that a job has written over the library. Changes that came after its snapshot stay unsaved.
    fn commit_save(&mut self, save: WrittenSave) -> Result<()> {
        let WrittenSave { snapshot, written, mut entry } = save;
        let (successor, warnings) = written?;
        let installed = self.store.install(successor, || {
            entry.iter_mut().for_each(|entry| entry.keep());
            Ok(())
        });
        if let Err(error) = installed {
            if self.store.stranded_error().is_some() {
                // The history's copy may be all that is left of the old library.
                self.diary.saved(0, entry);
            }
            return Err(error);
        }
        self.diary.saved(snapshot.deeds, entry);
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
        self.write_out(SaveKind::Acknowledged).map_failure(|error| self.note_failure(error))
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
        self.has_unsaved() && self.unsaved.between.is_none_or(due)
    }

    /// Gives the history the members that were stored from here, and that the file now lacks.
    /// Returns the folder that has them.
    pub fn keep_lost_members(&mut self, file: Option<&Archive>) -> Option<PathBuf> {
        self.diary.keep_taken(|| {
            let mut by_name: HashMap<&[u8], Vec<&Member>> = HashMap::default();
            for (_, member) in file.into_iter().flat_map(Archive::iter) {
                by_name.entry(&member.name).or_default().push(member);
            }
            let is_there = |member: &Member| {
                by_name.get(&member.name[..]).into_iter().flatten().any(|other| has_same_content(member, other))
            };
            let saved = self.unsaved.members_on_disk(&self.library).into_iter().map(|(_, member)| member);
            saved.filter(|member| member.origin.is_none() && !is_there(member)).collect()
        })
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
