//! Opening a library for editing, and closing it so that it can be opened again unnoticed.

use super::handles::Handles;
use super::listing::{FileId, Listing};
use super::recently_unlinked::RecentlyUnlinked;
use super::rescue_queue::RescueQueue;
use super::state::{FileState, FileStates};
use super::tombstones::Tombstones;
use super::write_back::WriteBack;
use super::{Editor, SaveMode, Settings, spelled, unique_names_for};
use crate::error::Result;
use crate::format::{Archive, Member, Slot};
use crate::state::history::{History, Times};
use crate::store::{self, Stamp, Store};
use std::hash::BuildHasher;
use std::path::Path;
use std::time::{Duration, Instant, SystemTime};

/// What is kept of a closed editor, so that its files have the same names and numbers when the
/// library is opened again.
pub struct EvictedState {
    stamp: Stamp,
    identity: u64,
    next_id: FileId,
    edited: Option<Box<EditedNames>>,
}

/// The names and slots of an edited library, which reading its file again would give otherwise.
struct EditedNames {
    listing: Listing,
    tombstones: Tombstones,
    slots: Vec<Slot>,
    /// A hash of the members' names in order. A format may reorder members when it writes them.
    order: u64,
}

impl EvictedState {
    /// Whether the library was edited, so that its names differ from those of a fresh reading.
    pub fn keeps_names(&self) -> bool {
        self.edited.is_some()
    }
}

pub(super) fn hash(value: impl std::hash::Hash) -> u64 {
    foldhash::fast::FixedState::default().hash_one(value)
}

fn order_of(library: &Archive) -> u64 {
    library.iter().fold(0, |order, (_, member)| hash((order, &member.name)))
}

fn fresh_listing(library: &Archive, lower: bool, first_id: FileId, time_of: impl Fn(&Member) -> SystemTime) -> Listing {
    let count = library.totals().members;
    let mut listing = Listing::new(count, library.format.rules().names_ignore_case, first_id, Slot(count as u32));
    let names =
        unique_names_for(library).assign(library.iter().map(|(_, member)| spelled(library, lower, &member.name)));
    for (name, (slot, member)) in names.into_iter().zip(library.iter()) {
        listing.add(name, slot, time_of(member));
    }
    listing
}

impl Editor {
    /// Reads a library. `evicted` is what [`Editor::close`] gave, if the library has been open before.
    pub fn open(path: &Path, settings: &Settings, evicted: Option<&mut EvictedState>) -> Result<Self> {
        let (store, mut library) = Store::open(path, settings.lazy_above)?;
        let stamp = store.stamp();
        let (mut identity, mut first_id, mut edited) = (hash((path, stamp)), FileId(0), None);
        if let Some(evicted) = evicted {
            first_id = evicted.next_id;
            if evicted.stamp == stamp {
                identity = evicted.identity;
                match evicted.edited.take() {
                    Some(names) => edited = Some(names).filter(|names| names.order == order_of(&library)),
                    None => first_id = FileId(first_id.0.saturating_sub(library.totals().members as u32)),
                }
            }
        }
        let version = u64::from(edited.is_some());
        let (listing, tombstones) = match edited {
            Some(names) => {
                library.restore_slots(names.slots);
                (names.listing, names.tombstones)
            }
            None => {
                // A mount's paths are spelled as they are listed already, and asking again would cost a listing.
                let real = || store::safe_path::resolve_what_exists(path).0;
                let history = settings.history.as_ref().map(|state| History::of(&real(), state));
                let times = history.as_ref().map(Times::read).unwrap_or_default();
                let time_of = |member: &Member| times.of(member).unwrap_or(stamp.modified);
                (fresh_listing(&library, settings.lower, first_id, time_of), Tombstones::default())
            }
        };
        Ok(Editor {
            write_back: WriteBack::new(store, library, settings.save, settings.history.as_deref()),
            last_poll: Instant::now(),
            reload_count: 0,
            listing,
            states: FileStates::default(),
            handles: Handles::default(),
            tombstones,
            recently_unlinked: RecentlyUnlinked::default(),
            rescue_queue: RescueQueue::default(),
            events: Vec::new(),
            version,
            modified: stamp.modified,
            identity,
            lower: settings.lower,
            last_times_flush: None,
            save_run: (settings.save == SaveMode::Close).then(Default::default),
        })
    }

    /// Whether the library can be closed. If it was edited, the history first keeps what another program has taken
    /// from its file.
    pub fn prepare_to_close(&mut self) -> bool {
        if self.version > 0 && !self.is_busy() {
            self.poll(Duration::ZERO);
        }
        !self.is_busy()
    }

    /// Whether closing the library would lose something, or take it from a program that uses it.
    pub fn is_busy(&self) -> bool {
        let has_draft = self.states.iter().any(|(_, state)| !matches!(state, FileState::Unlinked(_)));
        has_draft || !self.handles.is_empty() || self.has_unsaved() || !self.rescue_queue.is_empty()
    }

    pub fn close(mut self) -> EvictedState {
        self.remember_times();
        while let Some((id, name)) = self.recently_unlinked.pop() {
            self.tombstones.release(&name, id);
        }
        let (stamp, next_id) = (self.store().stamp(), self.listing.next_id());
        let library = self.write_back.archive();
        let edited = (self.version > 0).then(|| {
            let (slots, order) = (library.iter().map(|(slot, _)| slot).collect(), order_of(library));
            Box::new(EditedNames { listing: self.listing, tombstones: self.tombstones, slots, order })
        });
        EvictedState { stamp, identity: self.identity, next_id, edited }
    }
}
