//! One library being edited, as a directory of files without inodes.
//!
//! The library in memory holds only what has passed the format's checks. A file's other content
//! is a draft, which becomes a member when it is committed. Each part below owns its state; the
//! files `writing`, `naming`, `reload` and `report` hold the operations, which span the parts.

mod align;
mod diary;
mod draft;
mod handles;
mod job;
mod ledger;
mod leftovers;
mod listing;
#[cfg(test)]
mod model;
mod names;
mod naming;
mod reload;
mod removals;
mod report;
mod scratch;
mod state;
mod times;
mod vacancies;
mod writing;

use crate::error::{Error, ErrorKind, Result};
use crate::format::{Archive, Member, Slot, View};
use crate::store::history::{History, Times};
use crate::store::{self, Loading, Stamp, Store};
use draft::Draft;
use handles::Handles;
pub use handles::{Access, HandleId};
pub use job::{Done, Job, is_postponed};
use ledger::Ledger;
pub use ledger::SaveMode;
pub use leftovers::Belief;
use leftovers::Leftovers;
use listing::Listing;
pub use listing::{File, FileId};
pub use names::Namer;
use removals::Removals;
pub use scratch::{Creation, patched_name};
use state::States;
use std::borrow::Cow;
use std::hash::BuildHasher;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use vacancies::Vacancies;

#[derive(Clone, Default)]
pub struct Settings {
    pub save: SaveMode,
    /// The state directory, if a history is to be kept there.
    pub history: Option<PathBuf>,
    /// Whether CP/M names are listed in lower case.
    pub lower: bool,
    pub loading: Loading,
}

pub struct Shelf {
    ledger: Ledger,
    listing: Listing,
    states: States,
    handles: Handles,
    vacancies: Vacancies,
    removals: Removals,
    leftovers: Leftovers,
    events: Vec<Event>,
    /// Counts changes to the names or the members.
    version: u64,
    /// When the last of those was.
    modified: SystemTime,
    /// Tells this library's files from those of another, or of an earlier file at its path.
    identity: u64,
    lower: bool,
    remembered: Option<times::Remembered>,
}

/// A change that the call under way does not itself reveal.
#[derive(Debug, PartialEq, Eq)]
pub enum Event {
    /// The file shows other bytes than were written: the last good ones, or the stored form.
    Content(FileId),
    /// The file has another time.
    Time(FileId),
    /// The file no longer has this name.
    NameLost(FileId, Box<str>),
    /// The library was read again.
    Reloaded,
}

/// What `stat` shows of a file.
pub struct Status {
    pub size: u64,
    pub modified: SystemTime,
    pub has_name: bool,
    /// Whether it is a member that nobody is changing.
    pub is_stored: bool,
}

/// What must outlast closing a library for its files to be the same when it opens again.
pub struct Remains {
    stamp: Stamp,
    identity: u64,
    next_id: FileId,
    edited: Option<Box<EditedNames>>,
}

/// What a fresh reading of an edited library would not give back.
struct EditedNames {
    listing: Listing,
    vacancies: Vacancies,
    slots: Vec<Slot>,
    /// Of the members' names in order, which a format may store otherwise than it was given them.
    order: u64,
}

impl Remains {
    pub fn keeps_names(&self) -> bool {
        self.edited.is_some()
    }
}

fn gone() -> Error {
    ErrorKind::Stale.because("the file is no longer there")
}

fn hash(value: impl std::hash::Hash) -> u64 {
    foldhash::fast::FixedState::default().hash_one(value)
}

fn order_of(library: &Archive) -> u64 {
    library.iter().fold(0, |order, (_, member)| hash((order, &member.name)))
}

/// Hands out the file names of members, which must not be those of views.
fn namer_for(library: &Archive) -> Namer {
    let mut namer = Namer::default();
    for view in View::all_of(&*library.format).filter(|view| view.is_usual()) {
        namer.reserve(view.name());
    }
    namer
}

/// A stored name in the letter case in which it is listed.
fn spelled<'a>(library: &Archive, lower: bool, name: &'a [u8]) -> Cow<'a, [u8]> {
    if lower && library.format.as_cpm_files().is_some() { name.to_ascii_lowercase().into() } else { name.into() }
}

fn fresh_listing(library: &Archive, lower: bool, first_id: FileId, time_of: impl Fn(&Member) -> SystemTime) -> Listing {
    let count = library.totals().members;
    let mut listing = Listing::new(count, library.format.rules().names_ignore_case, first_id, Slot(count as u32));
    let names = namer_for(library).assign(library.iter().map(|(_, member)| spelled(library, lower, &member.name)));
    for (name, (slot, member)) in names.into_iter().zip(library.iter()) {
        listing.add(name, slot, time_of(member));
    }
    listing
}

impl Shelf {
    pub fn open(path: &Path, settings: &Settings, remains: Option<&mut Remains>) -> Result<Self> {
        let (store, mut library) = Store::open(path, settings.loading)?;
        let stamp = store.stamp();
        let (mut identity, mut first_id, mut edited) = (hash((path, stamp)), FileId(0), None);
        if let Some(remains) = remains {
            first_id = remains.next_id;
            if remains.stamp == stamp {
                identity = remains.identity;
                match remains.edited.take() {
                    Some(names) => edited = Some(names).filter(|names| names.order == order_of(&library)),
                    None => first_id = FileId(first_id.0.saturating_sub(library.totals().members as u32)),
                }
            }
        }
        let version = u64::from(edited.is_some());
        let (listing, vacancies) = match edited {
            Some(names) => {
                library.restore_slots(names.slots);
                (names.listing, names.vacancies)
            }
            None => {
                // A mount's paths are spelled as they are listed already, and asking again would cost a listing.
                let real = || store::fence::resolve_what_exists(path).0;
                let history = settings.history.as_ref().map(|state| History::of(&real(), state));
                let times = history.as_ref().map(Times::read).unwrap_or_default();
                let time_of = |member: &Member| times.of(member).unwrap_or(stamp.modified);
                (fresh_listing(&library, settings.lower, first_id, time_of), Vacancies::default())
            }
        };
        Ok(Shelf {
            ledger: Ledger::new(store, library, settings.save, settings.history.as_deref()),
            listing,
            states: States::default(),
            handles: Handles::default(),
            vacancies,
            removals: Removals::default(),
            leftovers: Leftovers::default(),
            events: Vec::new(),
            version,
            modified: stamp.modified,
            identity,
            lower: settings.lower,
            remembered: None,
        })
    }

    /// Whether closing the library would lose something, or take it from a program that uses it.
    pub fn is_busy(&self) -> bool {
        let has_draft = self.states.iter().any(|(_, state)| !matches!(state, state::State::Unlinked(_)));
        has_draft || !self.handles.is_empty() || self.has_unsaved() || !self.leftovers.is_empty()
    }

    pub fn close(mut self) -> Remains {
        self.remember_times();
        let (stamp, next_id) = (self.store().stamp(), self.listing.next_id());
        let library = self.ledger.library();
        let edited = (self.version > 0).then(|| {
            let (slots, order) = (library.iter().map(|(slot, _)| slot).collect(), order_of(library));
            Box::new(EditedNames { listing: self.listing, vacancies: self.vacancies, slots, order })
        });
        Remains { stamp, identity: self.identity, next_id, edited }
    }

    pub fn library(&self) -> &Archive {
        self.ledger.library()
    }

    pub fn store(&self) -> &Store {
        self.ledger.store()
    }

    /// The library's path, fit for a message.
    pub fn label(&self) -> String {
        self.ledger.label()
    }

    pub fn version(&self) -> u64 {
        self.version
    }

    /// How often the file has been read again.
    pub fn readings(&self) -> u64 {
        self.ledger.readings()
    }

    pub fn modified(&self) -> SystemTime {
        self.modified
    }

    pub fn identity(&self) -> u64 {
        self.identity
    }

    /// Roughly the memory that the open library takes.
    pub fn weight(&self) -> usize {
        let totals = self.library().totals();
        let content = if self.store().has_members_in_file() {
            let symbols = self.library().iter().flat_map(|(_, member)| member.known_symbols());
            symbols.map(|symbol| symbol.name.len() + 128).sum()
        } else {
            totals.bytes.max(self.store().stamp().size as usize)
        };
        content + 1024 * totals.members
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// Becomes the library's writer, or says why it cannot be written.
    pub fn claim(&mut self) -> Result<()> {
        self.ledger.claim()
    }

    pub fn has_unsaved(&self) -> bool {
        self.ledger.has_unsaved()
    }

    pub fn save_is_due(&self) -> bool {
        self.ledger.save_is_due()
    }

    /// Saves the changes that have been put off.
    pub fn save(&mut self) -> Result<()> {
        self.ledger.save()
    }

    /// Does work whose saves may fail as postponed, and returns the job that they have then left.
    /// `done` is the job of the last attempt, run.
    pub fn handing_over<T>(&mut self, done: Option<Done>, work: impl FnOnce(&mut Self) -> T) -> (T, Option<Job>) {
        self.ledger.allow_handover(done);
        let result = work(self);
        (result, self.ledger.take_job())
    }

    /// The next save begins a new step of the history.
    pub fn end_step(&mut self) {
        self.ledger.end_step();
        self.remember_times();
    }

    /// Lets another program be the writer, until the next change or [`reclaim`](Self::reclaim).
    pub fn let_go(&mut self) {
        self.ledger.let_go();
    }

    pub fn reclaim(&mut self) {
        self.ledger.reclaim();
    }

    fn apply(&mut self, changes: Vec<ledger::Change>) -> Result<()> {
        if changes.iter().any(|(slot, member)| member.is_some() || self.library().get(*slot).is_some()) {
            self.remember_first_times();
        }
        self.ledger.apply(changes)
    }

    /// A stored name in the letter case in which it is listed.
    pub fn spelled<'a>(&self, name: &'a [u8]) -> Cow<'a, [u8]> {
        spelled(self.library(), self.lower, name)
    }

    pub fn file(&self, id: FileId) -> Option<&File> {
        self.listing.get(id)
    }

    /// The files from a slot on, in library order.
    pub fn files_from(&self, slot: Slot) -> impl Iterator<Item = (FileId, &File)> {
        self.listing.from(slot)
    }

    /// The slot that the next new file would get.
    pub fn end(&self) -> Slot {
        self.listing.next_slot()
    }

    /// The files that are members, in library order.
    pub fn members(&self) -> impl Iterator<Item = (FileId, &File, &Arc<Member>)> {
        self.listing.iter().filter_map(|(id, file)| Some((id, file, self.member(id)?)))
    }

    pub fn is_scratch(&self, id: FileId) -> bool {
        self.states.is_scratch(id)
    }

    pub fn is_open(&self, id: FileId) -> bool {
        self.handles.is_open(id)
    }

    /// The member that a file is, unless it is scratch or has yet to be stored.
    pub fn member(&self, id: FileId) -> Option<&Arc<Member>> {
        if self.is_scratch(id) { None } else { self.library().get(self.listing.get(id)?.slot) }
    }

    /// The name that the member in a slot goes by.
    pub fn name_at(&self, slot: Slot) -> Option<&str> {
        self.listing.at(slot).map(|(_, file)| &*file.name)
    }

    pub fn status(&self, id: FileId) -> Result<Status> {
        let file = self.listing.get(id);
        if let Some(draft) = self.states.get(id).draft() {
            let (size, modified) = (draft.size(), draft.modified());
            return Ok(Status { size, modified, has_name: file.is_some(), is_stored: false });
        }
        let (file, member) = file.and_then(|file| Some((file, self.library().get(file.slot)?))).ok_or_else(gone)?;
        Ok(Status {
            size: member.size(),
            modified: member.modified.unwrap_or(file.undated),
            has_name: true,
            is_stored: true,
        })
    }

    pub fn read(&self, id: FileId, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        let content = match self.states.get(id).draft() {
            Some(draft) => draft.read(offset, length),
            None => self.member(id).ok_or_else(gone)?.read(offset, length),
        };
        content.map_err(|error| self.blame(id, error))
    }

    /// Drops the content of a file that has lost its name and that nobody can reach any more.
    pub fn forget(&mut self, id: FileId) {
        if !self.handles.is_open(id) {
            self.states.discard(id);
        }
    }

    /// Lets go of what was removed more than a moment ago.
    pub fn expire(&mut self) {
        while let Some(id) = self.removals.pop_expired() {
            self.forget(id);
        }
    }

    /// A draft of what the library has for a file.
    fn stored_draft(&self, file: &File) -> Draft {
        draft_of(self.library().get(file.slot), file)
    }

    fn note_change(&mut self) {
        self.version += 1;
        self.modified = SystemTime::now();
    }

    /// Names the file that an error is about.
    fn blame(&self, id: FileId, error: Error) -> Error {
        match self.listing.get(id) {
            Some(file) => error.context(&file.name),
            None => error,
        }
    }
}

fn draft_of(member: Option<&Arc<Member>>, file: &File) -> Draft {
    Draft::new(member.cloned(), member.and_then(|member| member.modified).unwrap_or(file.undated))
}
