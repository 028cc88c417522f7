//! What the history has yet to hear of a library's changes.

use crate::format::{Archive, Member, Slot};
use crate::state::history::{Change, History, Recorder, Transaction};
use crate::store::real_path;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Content that has gone is held until the next save, which this much of it brings on.
const MAX_LOSSES: usize = 16 << 20;

/// Without a state directory it keeps nothing.
pub struct Diary {
    history: Option<(PathBuf, Recorder)>,
    deeds: Vec<Change>,
    losses: usize,
}

fn losses(deeds: &[Change]) -> usize {
    deeds.iter().filter_map(Change::loss).map(|member| member.stored.len()).sum()
}

impl Diary {
    pub fn new(state: Option<&Path>) -> Self {
        Diary { history: state.map(|state| (state.to_owned(), Recorder::new(state))), deeds: Vec::new(), losses: 0 }
    }

    pub fn history_of(&self, library: &Path) -> Option<History> {
        self.history.as_ref().map(|(state, _)| History::of(&real_path(library), state))
    }

    pub fn len(&self) -> usize {
        self.deeds.len()
    }

    pub fn is_full(&self) -> bool {
        self.losses > MAX_LOSSES
    }

    /// Notes changes that are about to be made. A member that leaves one slot and comes to
    /// another has been renamed.
    pub fn note(&mut self, library: &Archive, changes: &[(Slot, Option<Arc<Member>>)]) {
        let old = |slot: &Slot| library.get(*slot);
        let deeds = match changes {
            _ if self.history.is_none() => return,
            [(from, None), (to, Some(new))] if old(from).is_some() => {
                [Change::of(old(to), None), Change::of(old(from), Some(new))].concat()
            }
            _ => changes.iter().flat_map(|(slot, new)| Change::of(old(slot), new.as_ref())).collect(),
        };
        self.losses += losses(&deeds);
        self.deeds.extend(deeds);
    }

    /// The changes after the first `count` have not come about.
    pub fn take_back(&mut self, count: usize) {
        self.losses -= losses(&self.deeds.split_off(count.min(self.deeds.len())));
    }

    /// What a save to this real path has to record.
    pub fn entry(&mut self, library: &Path) -> Option<Transaction> {
        self.history.as_mut().map(|(_, recorder)| recorder.entry(library, &self.deeds))
    }

    /// A save of the first `count` deeds has come about.
    pub fn saved(&mut self, count: usize, entry: Option<Transaction>) {
        self.deeds.drain(..count.min(self.deeds.len()));
        self.losses = losses(&self.deeds);
        if let Some(((_, recorder), entry)) = self.history.as_mut().zip(entry) {
            recorder.finish(entry);
        }
    }

    /// See [`Recorder::keep_taken`].
    pub fn keep_taken(&mut self, members: impl FnOnce() -> Vec<Arc<Member>>) -> Option<PathBuf> {
        self.history.as_mut()?.1.keep_taken(members)
    }

    pub fn end_step(&mut self) {
        if let Some((_, recorder)) = &mut self.history {
            recorder.end_step();
        }
    }
}
