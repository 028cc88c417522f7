//! The library in memory, what it has that the file lacks, and when that is saved.

use crate::error::{ALERT, Error, ErrorKind, Result, contain, fail};
use crate::escape;
use crate::format::{Library, Member, Place};
use crate::store::history::{Deed, History, Recorder};
use crate::store::{self, Found, Reading, Store};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_millis(100);
/// Short of a second, to leave time for the save itself.
const LONGEST_WAIT: Duration = Duration::from_millis(800);

/// Content that has gone is held for the history until the next save, which this much brings on.
const MAX_LOSSES: usize = 16 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum SaveMode {
    /// Before the call that made the change returns.
    #[default]
    Close,
    /// Shortly after.
    Idle,
}

/// A place, and what is to be in it.
pub type Change = (Place, Option<Arc<Member>>);

/// For each changed place, what the file on disk has there.
pub type Bases = BTreeMap<Place, Option<Arc<Member>>>;

#[derive(Default)]
struct Unsaved {
    bases: Bases,
    /// When the first and the last change came.
    between: Option<(Instant, Instant)>,
    failure: Option<Error>,
}

pub struct Ledger {
    store: Store,
    library: Library,
    mode: SaveMode,
    unsaved: Unsaved,
    /// The state directory and the recorder, if a history is kept.
    history: Option<(PathBuf, Recorder)>,
    /// What the history has yet to hear of, and the bytes that went by it.
    deeds: Vec<Deed>,
    losses: usize,
    /// Why the file that is at the path now has not been taken in.
    outdated: Option<Error>,
    looked: Instant,
    readings: u64,
}

impl Ledger {
    pub fn new(store: Store, library: Library, mode: SaveMode, state: Option<&Path>) -> Self {
        Ledger {
            store,
            library,
            mode,
            unsaved: Unsaved::default(),
            history: state.map(|state| (state.to_owned(), Recorder::new(state))),
            deeds: Vec::new(),
            losses: 0,
            outdated: None,
            looked: Instant::now(),
            readings: 0,
        }
    }

    pub fn library(&self) -> &Library {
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
        self.history.as_ref().map(|(state, _)| History::of(&store::real_path(self.store.path()), state))
    }

    pub fn end_step(&mut self) {
        if let Some((_, recorder)) = &mut self.history {
            recorder.end_step();
        }
    }

    pub fn readings(&self) -> u64 {
        self.readings
    }

    pub fn bases(&self) -> &Bases {
        &self.unsaved.bases
    }

    pub fn has_unsaved(&self) -> bool {
        !self.unsaved.bases.is_empty()
    }

    /// Why the last deferred save failed.
    pub fn failure(&self) -> Option<&Error> {
        self.unsaved.failure.as_ref()
    }

    /// The members that the file on disk has, in order.
    pub fn on_disk(&self) -> Vec<(Place, Arc<Member>)> {
        let untouched = self.library.iter().filter(|(place, _)| !self.unsaved.bases.contains_key(place));
        let bases = self.unsaved.bases.iter().filter_map(|(&place, base)| Some((place, base.as_ref()?)));
        let mut members: Vec<_> = untouched.chain(bases).map(|(place, member)| (place, member.clone())).collect();
        members.sort_by_key(|(place, _)| *place);
        members
    }

    /// Becomes the library's writer, or says why it cannot be written.
    pub fn claim(&mut self) -> Result<()> {
        if let Some(error) = &self.outdated {
            fail!(ReadOnly, "{error}");
        }
        if let Some(reason) = &self.library.read_only {
            fail!(ReadOnly, "{reason}");
        }
        self.store.claim()
    }

    /// Stops being the writer until the next change.
    pub fn let_go(&mut self) {
        self.store.let_go();
    }

    pub fn reclaim(&mut self) {
        self.store.reclaim();
    }

    /// What the history is to say of these changes. A member that leaves one place and comes to
    /// another has been renamed.
    fn deeds_of(&self, changes: &[Change]) -> Vec<Deed> {
        let old = |place: &Place| self.library.get(*place);
        match changes {
            _ if self.history.is_none() => Vec::new(),
            [(from, None), (to, Some(new))] if old(from).is_some() => {
                [Deed::of(old(to), None), Deed::of(old(from), Some(new))].concat()
            }
            _ => changes.iter().flat_map(|(place, new)| Deed::of(old(place), new.as_ref())).collect(),
        }
    }

    /// Does work that makes these deeds, which count unless it fails.
    fn recording(&mut self, deeds: Vec<Deed>, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let (count, losses) = (self.deeds.len(), self.losses);
        self.losses += deeds.iter().filter_map(Deed::loss).map(|member| member.stored.len()).sum::<usize>();
        self.deeds.extend(deeds);
        work(self).inspect_err(|_| {
            self.deeds.truncate(count);
            self.losses = losses;
        })
    }

    fn alters_the_file(&self, (place, new): &Change) -> bool {
        match (self.library.get(*place), new) {
            (Some(old), Some(new)) => !old.same_on_disk(new),
            (old, new) => old.is_some() || new.is_some(),
        }
    }

    /// Makes all of the changes or none, and saves them if the mode says so.
    pub fn apply(&mut self, changes: Vec<Change>) -> Result<()> {
        let alters_the_file = changes.iter().any(|change| self.alters_the_file(change));
        // Content that the library has already is on disk only if the file is still that library.
        if alters_the_file || changes.iter().any(|(_, member)| member.is_some()) {
            self.claim()?;
        }
        if !alters_the_file {
            changes.into_iter().for_each(|(place, member)| drop(self.library.set(place, member)));
            return Ok(());
        }
        // Once a deferred save has failed, nothing more is accepted on credit.
        let at_once = self.mode == SaveMode::Close || self.unsaved.failure.is_some() || self.losses > MAX_LOSSES;
        let then = |ledger: &mut Self| if at_once { ledger.write_out() } else { ledger.library.check_writable() };
        self.recording(self.deeds_of(&changes), |ledger| ledger.attempt(changes, then))
    }

    /// Makes a change that no failing disk may refuse. It is saved as soon as that can be done.
    pub fn insist(&mut self, change: Change) -> Result<()> {
        self.recording(self.deeds_of(std::slice::from_ref(&change)), |ledger| ledger.defer(change))?;
        if self.mode == SaveMode::Close {
            // The failure is remembered, and the save tried again.
            let _ = self.save();
        }
        Ok(())
    }

    /// Makes a change in memory, for the next save. The history is not told.
    pub fn defer(&mut self, change: Change) -> Result<()> {
        self.attempt(vec![change], |ledger| ledger.library.check_writable())
    }

    /// Makes the changes, and takes them back unless they fit and `then` succeeds.
    fn attempt(&mut self, changes: Vec<Change>, then: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let before = self.library.totals();
        let mut undo = Vec::new();
        for (place, member) in changes {
            let old = self.library.set(place, member);
            let is_first_change = !self.unsaved.bases.contains_key(&place);
            if is_first_change {
                self.unsaved.bases.insert(place, old.clone());
            }
            undo.push((place, old, is_first_change));
        }
        let after = self.library.totals();
        let grew = after.bytes > before.bytes || after.members > before.members;
        let result = if grew { self.library.check_room() } else { Ok(()) }.and_then(|()| then(self));
        if result.is_err() {
            for (place, old, is_first_change) in undo.into_iter().rev() {
                self.library.set(place, old);
                if is_first_change {
                    self.unsaved.bases.remove(&place);
                }
            }
        } else if self.has_unsaved() {
            let now = Instant::now();
            self.unsaved.between = Some((self.unsaved.between.map_or(now, |(first, _)| first), now));
        }
        result
    }

    fn write_out(&mut self) -> Result<()> {
        self.claim()?;
        let save = self.store.begin_save()?;
        let mut entry = self.history.as_mut().map(|(_, recorder)| recorder.entry(save.real_path(), &self.deeds));
        let (successor, mut warnings) = std::thread::scope(|scope| {
            if let Some(entry) = entry.as_mut().filter(|entry| entry.has_work()) {
                scope.spawn(|| entry.prepare());
            }
            save.write(|sink| contain(|| self.library.write(sink)))
        })?;
        self.store.install(successor, || {
            entry.iter_mut().for_each(|entry| entry.keep());
            Ok(())
        })?;
        if let Some(((_, recorder), entry)) = self.history.as_mut().zip(entry) {
            recorder.finish(entry);
        }
        self.deeds.clear();
        self.losses = 0;
        let places: Vec<Place> = std::mem::take(&mut self.unsaved).bases.into_keys().collect();
        warnings.extend(self.library.second_definitions(&places));
        let fresh = places.iter().filter_map(|&place| self.library.get(place));
        warnings.extend(fresh.filter_map(|member| member.warning.as_deref().map(str::to_owned)));
        for warning in warnings {
            log::warn!("{}: {warning}", self.label());
        }
        Ok(())
    }

    /// Saves the changes that have been put off.
    pub fn save(&mut self) -> Result<()> {
        if !self.has_unsaved() {
            return Ok(());
        }
        self.write_out().inspect_err(|error| {
            let now = Instant::now();
            self.unsaved.failure = Some(error.clone());
            self.unsaved.between = Some((now, now));
        })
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
    pub fn look(&mut self, max_age: Duration, is_editing: impl FnOnce() -> bool) -> Option<Reading> {
        if self.looked.elapsed() < max_age {
            return None;
        }
        self.looked = Instant::now();
        let has_unsaved = self.has_unsaved();
        let error = match self.store.read_if_changed(|| has_unsaved || is_editing()) {
            Found::Same => {
                self.outdated = None;
                return None;
            }
            Found::Read(reading) => return Some(reading),
            Found::Unreadable(error) => error,
            Found::StillUnreadable => return None,
        };
        let error = match error.kind() {
            ErrorKind::NotFound => ErrorKind::ReadOnly.because("the library has been deleted or moved"),
            _ => error.about("another program has changed the library"),
        };
        if self.outdated.as_ref() != Some(&error) {
            log::warn!(target: ALERT, "{}: {error}; its last content is shown, read-only", self.label());
        }
        self.outdated = Some(error);
        None
    }

    /// Goes over to what [`look`](Self::look) has read, with its members in these places. Returns
    /// the library as it was, and its unsaved changes.
    pub fn take_in(&mut self, reading: Reading, places: Vec<Place>) -> (Library, Bases) {
        let mut library = self.store.accept(reading);
        library.restore_places(places);
        self.outdated = None;
        self.readings += 1;
        // The next save must keep what the other program made.
        self.end_step();
        (std::mem::replace(&mut self.library, library), std::mem::take(&mut self.unsaved).bases)
    }
}
