//! The library in memory, what it has that the file lacks, and when that is saved.

use super::diary::Diary;
use super::job::{Done, Job, Snapshot, is_postponed, postponed};
use crate::error::{ALERT, Error, ErrorKind, Result, fail};
use crate::escape;
use crate::format::{Archive, Member, Slot};
use crate::store::history::{History, has_same_content};
use crate::store::{Found, LARGE, Loaded, Store};
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_millis(100);
/// Short of a second, to leave time for the save itself.
const LONGEST_WAIT: Duration = Duration::from_millis(800);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SaveMode {
    /// Before the call that made the change returns.
    #[default]
    Close,
    /// Shortly after.
    Idle,
}

/// A slot, and what is to be in it.
pub type Change = (Slot, Option<Arc<Member>>);

/// For each changed slot, what the file on disk has there.
pub type Originals = BTreeMap<Slot, Option<Arc<Member>>>;

#[derive(Default)]
struct Unsaved {
    originals: Originals,
    /// When the first and the last change came.
    between: Option<(Instant, Instant)>,
    failure: Option<Error>,
}

impl Unsaved {
    /// The members that `library` would have without these changes.
    fn taken_from(&self, library: &Archive) -> Vec<(Slot, Arc<Member>)> {
        let untouched = library.iter().filter(|(slot, _)| !self.originals.contains_key(slot));
        let originals = self.originals.iter().filter_map(|(&slot, base)| Some((slot, base.as_ref()?)));
        let mut members: Vec<_> = untouched.chain(originals).map(|(slot, member)| (slot, member.clone())).collect();
        members.sort_by_key(|(slot, _)| *slot);
        members
    }
}

/// The save of a large library may be left to the caller, to be run where it holds nobody up.
#[derive(Default)]
struct Handover {
    is_allowed: bool,
    job: Option<Job>,
    /// It waits for the call that left the job to be made again.
    done: Option<Done>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Changes {
    Acknowledged,
    /// They are taken back unless they are saved now.
    Tentative,
}

pub struct WriteBack {
    store: Store,
    library: Archive,
    mode: SaveMode,
    unsaved: Unsaved,
    diary: Diary,
    handover: Handover,
    /// Why the file that is at the path now has not been taken in.
    outdated: Option<Error>,
    /// Where the history has what was stored in the file that has since gone.
    kept: Option<PathBuf>,
    looked: Instant,
    reload_count: u64,
}

impl WriteBack {
    pub fn new(store: Store, library: Archive, mode: SaveMode, state: Option<&Path>) -> Self {
        WriteBack {
            store,
            library,
            mode,
            unsaved: Unsaved::default(),
            diary: Diary::new(state),
            handover: Handover::default(),
            outdated: None,
            kept: None,
            looked: Instant::now(),
            reload_count: 0,
        }
    }

    pub fn archive(&self) -> &Archive {
        &self.library
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    #[cfg(test)]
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

    pub fn reload_count(&self) -> u64 {
        self.reload_count
    }

    pub fn originals(&self) -> &Originals {
        &self.unsaved.originals
    }

    pub fn has_unsaved(&self) -> bool {
        !self.unsaved.originals.is_empty()
    }

    /// Why the last deferred save failed.
    pub fn failure(&self) -> Option<&Error> {
        self.unsaved.failure.as_ref()
    }

    /// The members that the file on disk has, in order.
    pub fn on_disk(&self) -> Vec<(Slot, Arc<Member>)> {
        self.unsaved.taken_from(&self.library)
    }

    /// Becomes the library's writer, or says why it cannot be written.
    pub fn lock(&mut self) -> Result<()> {
        if let Some(error) = &self.outdated {
            fail!(ReadOnly, "{error}");
        }
        if let Some(reason) = &self.library.read_only {
            fail!(ReadOnly, "{reason}");
        }
        self.store.lock()
    }

    /// Stops being the writer until the next change.
    pub fn unlock(&mut self) {
        self.store.unlock();
    }

    pub fn relock(&mut self) {
        self.store.relock();
    }

    fn alters_the_file(&self, (slot, new): &Change) -> bool {
        match (self.library.get(*slot), new) {
            (Some(old), Some(new)) => !old.same_on_disk(new),
            (old, new) => old.is_some() || new.is_some(),
        }
    }

    /// Makes all of the changes or none, and saves them if the mode says so.
    pub fn apply(&mut self, changes: Vec<Change>) -> Result<()> {
        let alters_the_file = changes.iter().any(|change| self.alters_the_file(change));
        // Content that the library has already is on disk only if the file is still that library.
        if alters_the_file || changes.iter().any(|(_, member)| member.is_some()) {
            self.lock()?;
        }
        if !alters_the_file {
            changes.into_iter().for_each(|(slot, member)| drop(self.library.set(slot, member)));
            return Ok(());
        }
        // Once a deferred save has failed, nothing more is accepted on credit.
        let at_once = self.mode == SaveMode::Close || self.unsaved.failure.is_some() || self.diary.is_full();
        let earlier = self.diary.len();
        self.diary.note(&self.library, &changes);
        let then = |write_back: &mut Self| {
            if at_once { write_back.write_out(Changes::Tentative) } else { write_back.library.check_writable() }
        };
        self.attempt(changes, then).inspect_err(|_| self.diary.take_back(earlier))
    }

    /// Makes a change that no failing disk may refuse. It is saved as soon as that can be done.
    pub fn force_apply(&mut self, change: Change) -> Result<()> {
        let earlier = self.diary.len();
        self.diary.note(&self.library, std::slice::from_ref(&change));
        self.defer(change).inspect_err(|_| self.diary.take_back(earlier))?;
        if self.mode == SaveMode::Close {
            // The call that is under way has failed, and will not be made again.
            self.handover.is_allowed = false;
            // A failure is remembered, and the save tried again.
            let _ = self.save();
        }
        Ok(())
    }

    /// Makes a change in memory, for the next save. The history is not told.
    pub fn defer(&mut self, change: Change) -> Result<()> {
        self.attempt(vec![change], |write_back| write_back.library.check_writable())
    }

    /// Makes the changes, and takes them back unless they fit and `then` succeeds.
    fn attempt(&mut self, changes: Vec<Change>, then: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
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
        let result = if grew { self.library.check_room() } else { Ok(()) }.and_then(|()| then(self));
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

    fn write_out(&mut self, changes: Changes) -> Result<()> {
        self.lock()?;
        let is_wanted = |done: &Done| done.snapshot.stamp == self.store.stamp() && done.snapshot.is_of(&self.library);
        if let Some(mut done) = self.handover.done.take().filter(is_wanted) {
            // The members are equal to those that were written, but have been made again.
            done.snapshot = self.snapshot(changes);
            return self.commit_save(done);
        }
        let save = self.store.begin_save()?;
        let entry = self.diary.entry(save.real_path());
        let job = Job { snapshot: self.snapshot(changes), format: self.library.format.clone(), save, entry };
        if self.handover.is_allowed && self.library.totals().bytes as u64 > LARGE {
            self.handover.job = Some(job);
            return Err(postponed());
        }
        self.commit_save(job.run())
    }

    fn snapshot(&self, changes: Changes) -> Snapshot {
        Snapshot {
            members: self.library.iter().map(|(slot, member)| (slot, member.clone())).collect(),
            stamp: self.store.stamp(),
            deeds: self.diary.len(),
            is_acknowledged: changes == Changes::Acknowledged,
        }
    }

    /// Puts what a job has written in place. Changes that came after its snapshot stay unsaved.
    fn commit_save(&mut self, done: Done) -> Result<()> {
        let Done { snapshot, written, mut entry } = done;
        let (successor, mut warnings) = written?;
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
        let mut fresh = Vec::new();
        for slot in std::mem::take(&mut self.unsaved).originals.into_keys() {
            let at = snapshot.members.binary_search_by_key(&slot, |(slot, _)| *slot);
            let saved = at.ok().map(|at| snapshot.members[at].1.clone());
            if saved.as_ref().map(Arc::as_ptr) == self.library.get(slot).map(Arc::as_ptr) {
                warnings.extend(saved.and_then(|member| member.warning.as_deref().map(str::to_owned)));
                fresh.push(slot);
            } else {
                self.unsaved.originals.insert(slot, saved);
                self.unsaved.between = Some((Instant::now(), Instant::now()));
            }
        }
        for warning in warnings.into_iter().chain(self.library.second_definitions(&fresh)) {
            log::warn!("{}: {warning}", self.label());
        }
        Ok(())
    }

    /// Saves the changes that have been put off.
    pub fn save(&mut self) -> Result<()> {
        if !self.has_unsaved() {
            return Ok(());
        }
        self.write_out(Changes::Acknowledged).inspect_err(|error| self.note_failure(error))
    }

    fn note_failure(&mut self, error: &Error) {
        if !is_postponed(error) {
            let now = Instant::now();
            self.unsaved.failure = Some(error.clone());
            self.unsaved.between = Some((now, now));
        }
    }

    /// Lets saves leave a job until [`take_job`](Self::take_job). `done` is the last one, run.
    pub fn allow_handover(&mut self, done: Option<Done>) {
        self.handover.is_allowed = true;
        match done.filter(|done| done.snapshot.stamp == self.store.stamp()) {
            // A steady stream of changes must not keep the earlier ones from the disk.
            Some(done) if done.snapshot.is_acknowledged && done.written.is_ok() && self.lock().is_ok() => {
                let _ = self.commit_save(done).inspect_err(|error| self.note_failure(error));
            }
            done => self.handover.done = done,
        }
    }

    pub fn take_job(&mut self) -> Option<Job> {
        std::mem::take(&mut self.handover).job
    }

    pub fn save_is_due(&self) -> bool {
        let due = |(first, last): (Instant, Instant)| {
            first.elapsed() >= LONGEST_WAIT || last.elapsed() >= QUIET && self.unsaved.failure.is_none()
        };
        self.has_unsaved() && self.unsaved.between.is_none_or(due)
    }

    /// Looks at the file, unless that was done within `max_age`, and reads it if it has changed.
    ///
    /// A file that is half written cannot take changes. So while some are unsaved, or `is_editing`,
    /// such a file is waited out.
    pub fn look(&mut self, max_age: Duration, is_editing: impl Fn() -> bool) -> Option<Loaded> {
        if self.looked.elapsed() < max_age && (self.store.check_readable().is_ok() || self.outdated.is_some()) {
            return None;
        }
        self.looked = Instant::now();
        let has_unsaved = self.has_unsaved();
        let error = match self.store.read_if_changed(|| has_unsaved || is_editing()) {
            Found::Same => {
                self.outdated = None;
                return None;
            }
            Found::Read(loaded) => {
                self.keep_own_members(Some(&loaded.library));
                return Some(*loaded);
            }
            Found::Unreadable(error) => error,
            Found::StillUnreadable => return None,
        };
        let error = match error.kind() {
            ErrorKind::NotFound => ErrorKind::ReadOnly.because("the library has been deleted or moved"),
            _ => error.context("another program has changed the library"),
        };
        if self.outdated.as_ref() != Some(&error) {
            log::warn!(target: ALERT, "{}: {error}; its last content is shown, read-only", self.label());
        }
        self.outdated = Some(error);
        self.kept = self.keep_own_members(None).or(self.kept.take());
        None
    }

    /// Gives the history the members that were stored from here, and that the file now lacks.
    fn keep_own_members(&mut self, file: Option<&Archive>) -> Option<PathBuf> {
        let folder = self.diary.keep_taken(|| {
            let mut by_name: HashMap<&[u8], Vec<&Member>> = HashMap::default();
            for (_, member) in file.into_iter().flat_map(Archive::iter) {
                by_name.entry(&member.name).or_default().push(member);
            }
            let is_there = |member: &Member| {
                by_name.get(&member.name[..]).into_iter().flatten().any(|other| has_same_content(member, other))
            };
            let saved = self.unsaved.taken_from(&self.library).into_iter().map(|(_, member)| member);
            saved.filter(|member| member.origin.is_none() && !is_there(member)).collect()
        })?;
        log::warn!("{}: what was stored here and has gone from the file is in {}", self.label(), escape::path(&folder));
        Some(folder)
    }

    /// If the library has gone: why, and where the members are that were stored in it from here.
    pub fn recovery_path(&self) -> Option<(&Error, &Path)> {
        self.outdated.as_ref().zip(self.kept.as_deref())
    }

    /// Goes over to what [`look`](Self::look) has read, with its members in these slots. Returns
    /// the library as it was, and its unsaved changes.
    pub fn take_in(&mut self, loaded: Loaded, slots: Vec<Slot>) -> (Archive, Originals) {
        let mut library = self.store.accept(loaded);
        library.restore_slots(slots);
        (self.outdated, self.kept) = (None, None);
        self.reload_count += 1;
        // The next save must keep what the other program made.
        self.end_step();
        (std::mem::replace(&mut self.library, library), std::mem::take(&mut self.unsaved).originals)
    }
}
