//! Turning the changes to one open library into steps: those that it saves, and those of other programs.

use super::change::Change;
use super::step::{Summary, Version};
use super::transaction::{OpenStep, Transaction, complain};
use super::{History, retention};
use crate::error::Result;
use crate::format::{Archive, Format, Member, Slot};
use crate::store::{self, Loaded, OldFile, Store, real_path, safe_path};
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// This long without a save ends a step.
const PAUSE: Duration = Duration::from_secs(2);
/// So does this much beside its copy of the library, since the bounds spare the latest step.
const MAX_STEP: u64 = 64 << 20;
/// Content that has gone is held until the next save, which this much of it brings on.
const MAX_LOSSES: usize = 16 << 20;
/// How often steps are dropped for a disk that refuses a save although it reports enough room.
const MAX_GUESSES: u32 = 3;

/// The version of a library that is in memory, as its file had it.
pub struct HeldVersion<'a> {
    pub store: &'a Store,
    pub format: &'a dyn Format,
    pub members: &'a dyn Fn() -> Vec<Arc<Member>>,
}

impl HeldVersion<'_> {
    /// A version that was saved from here is written again from its members.
    fn write(&self, file: &File) -> Result<()> {
        store::write_to(file, |sink| match self.store.loaded_image() {
            Some(image) => store::write_image(image, sink),
            None => self.format.write(&(self.members)().iter().map(Arc::as_ref).collect::<Vec<_>>(), sink).map(drop),
        })
    }
}

/// Gathers one library's changes into steps. Without a state directory it keeps nothing.
#[derive(Default)]
pub struct Recorder {
    state: Option<PathBuf>,
    /// The changes that no save has recorded yet, and the size of what they discard.
    pending: Vec<Change>,
    pending_losses: usize,
    /// With the time of its last save.
    open: Option<(History, OpenStep, Instant)>,
    /// What the last save left.
    saved: Option<Version>,
    /// Whether this mount has saved the library, or an earlier one has made a step.
    has_our_work: bool,
    /// The step that has the version in memory, while the library's file is gone or unreadable.
    outside_step: Option<u64>,
    /// Since the last save: how often steps were dropped on a guess, and whether it goes without history.
    guesses: u32,
    yields: bool,
    /// Whether the save that the disk is refusing has been tried again as it was.
    has_retried: bool,
}

fn losses(changes: &[Change]) -> usize {
    changes.iter().filter_map(Change::loss).map(|member| member.stored.len()).sum()
}

impl Recorder {
    pub fn new(state: Option<&Path>) -> Self {
        Recorder { state: state.map(Path::to_owned), ..Recorder::default() }
    }

    pub fn history_of(&self, library: &Path) -> Option<History> {
        self.state.as_ref().map(|state| History::of(&real_path(library), state))
    }

    /// How many changes wait for a save.
    pub fn pending(&self) -> usize {
        self.pending.len()
    }

    pub fn is_full(&self) -> bool {
        self.pending_losses > MAX_LOSSES
    }

    /// Notes changes that are about to be made. A member that leaves one slot and comes to
    /// another has been renamed.
    pub fn note(&mut self, library: &Archive, changes: &[(Slot, Option<Arc<Member>>)], is_patch: bool) {
        let old = |slot: &Slot| library.get(*slot);
        let mut changes = match changes {
            _ if self.state.is_none() => return,
            [(from, None), (to, Some(new))] if old(from).is_some() => {
                [Change::of(old(to), None), Change::of(old(from), Some(new))].concat()
            }
            _ => changes.iter().flat_map(|(slot, new)| Change::of(old(slot), new.as_ref())).collect(),
        };
        if let (true, [Change::Replaced { old, new }]) = (is_patch, &changes[..]) {
            changes = vec![Change::Patched { old: old.clone(), new: new.clone() }];
        }
        self.pending_losses += losses(&changes);
        self.pending.extend(changes);
    }

    /// The changes after the first `count` have not come about.
    pub fn take_back(&mut self, count: usize) {
        self.pending_losses -= losses(&self.pending.split_off(count.min(self.pending.len())));
    }

    pub fn end_step(&mut self) {
        self.open = None;
    }

    /// Begins the transaction for a save of the pending changes. `library` is a real path.
    pub fn begin(&mut self, library: &Path) -> Option<Transaction> {
        let state = self.state.as_ref().filter(|_| !self.yields)?;
        self.open.take_if(|(history, step, last_save)| {
            let is_there = || safe_path::resolve(&history.folder.join(step.number.to_string())).is_ok();
            history.library != library || last_save.elapsed() >= PAUSE || step.bytes > MAX_STEP || !is_there()
        });
        let (history, step) = self.open.as_ref().map(|(history, step, _)| (history.clone(), step.clone())).unzip();
        Some(Transaction::new(history.unwrap_or_else(|| History::of(library, state)), step, self.pending.clone()))
    }

    /// A save of the first `count` changes has come about.
    pub fn saved(&mut self, count: usize, transaction: Option<Transaction>) {
        self.pending.drain(..count.min(self.pending.len()));
        self.pending_losses = losses(&self.pending);
        (self.open, self.saved, self.guesses, self.yields) = (None, None, 0, false);
        (self.has_our_work, self.has_retried) = (true, false);
        let Some(mut transaction) = transaction else { return };
        self.saved = transaction.left;
        match transaction.confirm() {
            Ok(step) => self.open = Some((transaction.history.clone(), step, Instant::now())),
            Err(error) => complain(&transaction.history.state, &error),
        }
    }

    /// A save has stopped with the library's name empty. The step's copy may be all that is left of the old file.
    pub fn stranded(&mut self, transaction: Option<Transaction>) {
        let in_memory = self.saved;
        self.saved(0, transaction);
        self.saved = in_memory;
    }

    /// Makes room after the disk has refused a library of about `size` bytes. Returns whether to try again.
    /// `took_room` says whether the history had written to the disk beside that save.
    pub fn make_room(&mut self, library: &Path, size: u64, took_room: bool) -> bool {
        let Some((state, disk)) = self.state.as_ref().zip(library.parent()) else { return false };
        let Some(free) = retention::free_space_shared(state, disk) else { return false };
        if free < size {
            self.has_retried = false;
            return retention::make_room(state, disk, size, None);
        }
        // The thread that prepared the step may have made room after the write had failed.
        if !std::mem::replace(&mut self.has_retried, true) {
            return true;
        }
        // The estimate is short, a quota is full, or the history took the room.
        self.guesses += 1;
        if self.guesses <= MAX_GUESSES && retention::make_room(state, disk, free + size / 2, None) {
            return true;
        }
        self.yields = took_room && !self.yields;
        self.has_retried = self.yields;
        if self.yields {
            log::warn!("{}: the disk is full, so this change cannot be undone", crate::escape::path(library));
        }
        self.yields
    }

    /// The step that has the version in memory, while the library's file is gone or unreadable.
    pub fn outside_step(&self) -> Option<u64> {
        self.outside_step
    }

    /// Makes a step of the version in memory, if it has our work and the file has lost members of it. `now` is
    /// the file, if it can be read. Returns the step's number if it is new.
    pub fn keep_version(&mut self, held: &HeldVersion, now: Option<&Loaded>) -> Result<Option<u64>> {
        // A mount that only reads sees each save of the one that writes as another program's.
        let has_step = self.outside_step.is_some();
        let is_ours_to_keep = if now.is_some() { has_step || held.store.has_been_writer() } else { !has_step };
        let Some(history) = is_ours_to_keep.then(|| self.history_of(held.store.path())).flatten() else {
            return Ok(None);
        };
        self.keep_in(history, held, now)
    }

    /// Makes a step of the version in memory, whoever wrote it, unless that step is there.
    pub fn keep_only_copy(&mut self, held: &HeldVersion) -> Result<Option<u64>> {
        let state = self.state.clone().unwrap_or_else(crate::state::directory);
        let history = History::of(&real_path(held.store.path()), &state);
        self.outside_step.take_if(|number| history.step(*number).is_none());
        self.has_our_work = true;
        if self.outside_step.is_some() { Ok(None) } else { self.keep_in(history, held, None) }
    }

    fn keep_in(&mut self, history: History, held: &HeldVersion, now: Option<&Loaded>) -> Result<Option<u64>> {
        let earlier = self.outside_step.take().and_then(|number| history.step(number));
        let earlier = earlier.filter(|step| history.numbers().is_ok_and(|all| all.last() == Some(&step.number)));
        self.has_our_work =
            self.has_our_work || history.steps().is_ok_and(|steps| steps.rev().any(|step| !step.summary().outside));
        if earlier.is_none() && (!self.has_our_work || self.is_in_a_step(&history, held)) {
            return Ok(None);
        }
        let members_now = now.iter().flat_map(|now| now.library.iter()).map(|(_, member)| member.clone());
        let mut changes = Change::between(&(held.members)(), &members_now.collect::<Vec<_>>());
        let is_needed = now.is_none() || changes.iter().any(|change| change.loss().is_some());
        changes.insert(0, Change::Outside);
        let left = now.and_then(|now| store::checksum_of_image(&now.image).ok()).map(Version::File);
        self.end_step();
        match earlier {
            // That step was made while the file could not be read, and took every member for removed.
            Some(step) if is_needed => {
                return Transaction::describe_again(history, &step, changes, left).map(|()| None);
            }
            Some(step) => return Ok(std::fs::remove_dir_all(step.folder).map(|()| None)?),
            None if !is_needed => return Ok(None),
            None => {}
        }
        let mut transaction = Transaction::new(history, None, changes);
        let (size, like) = (held.store.stamp().size, held.store.metadata());
        transaction.prepare_with(|transaction| transaction.write_library(size, like, |file| held.write(file)));
        transaction.keep_leaving(OldFile::Closed, left);
        let number = transaction.confirm()?.number;
        self.outside_step = now.is_none().then_some(number);
        Ok(Some(number))
    }

    /// Whether a step has begun with the version in memory since a step last left it.
    fn is_in_a_step(&self, history: &History, held: &HeldVersion) -> bool {
        let image = held.store.loaded_image();
        let version = image.map_or(self.saved, |image| store::checksum_of_image(image).ok().map(Version::File));
        let latest_first = history.steps().into_iter().flatten().rev();
        // A step of layout 1 does not say what it left, so that may be this version.
        let left_another = |did: Summary| did.left.map_or(did.outside, |left| Some(left) != version);
        let mut since = latest_first.take_while(|step| left_another(step.summary()));
        version.is_some() && since.any(|step| step.found == version)
    }

    /// The file is back as it was, so the step that was made of its absence goes.
    pub fn file_is_current(&mut self, library: &Path) {
        if let Some((number, history)) = self.outside_step.take().and_then(|n| Some((n, self.history_of(library)?)))
            && let Some(step) = history.steps().ok().and_then(|mut steps| steps.next_back())
            && step.number == number
        {
            let _ = std::fs::remove_dir_all(step.folder);
        }
    }
}
