//! One library as a directory of files, without inodes.
//!
//! The library in memory holds only what has passed the format's checks. A file's other content
//! is a [`Draft`], which becomes a member when it is committed.

mod content;
mod draft;
mod listing;
mod naming;
mod reload;
mod saving;

use super::SaveMode;
use super::names::Namer;
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::format::{Library, Member, Place};
use crate::store::{Stamp, Store};
pub use content::Settled;
use draft::Draft;
use foldhash::HashMap;
pub use listing::FileId;
use listing::{File, Listing};
use naming::Vacancies;
pub use saving::Leftover;
use std::hash::BuildHasher;
use std::path::Path;
use std::sync::Arc;
use std::time::{Instant, SystemTime};

pub struct Shelf {
    pub store: Store,
    pub library: Library,
    pub listing: Listing,
    /// Counts changes to the names or the members.
    pub version: u64,
    /// Tells this library's files from those of another, or of an earlier file at its path.
    pub identity: u64,
    /// When the names or the members last changed.
    pub modified: SystemTime,
    mode: SaveMode,
    drafts: HashMap<FileId, Draft>,
    vacancies: Vacancies,
    next_id: u32,
    next_place: u32,
    /// Whether the names are other than a fresh reading of the file would give.
    edited: bool,
    unsaved: saving::Unsaved,
    /// What is at the path instead of the library in memory, and why that could not be read.
    outdated: Option<(Option<Stamp>, Error)>,
    checked: Instant,
    /// Content that was accepted and then could not be stored.
    leftovers: Vec<Leftover>,
}

/// What must outlast closing a library for its files to be the same when it opens again.
pub struct Remains {
    pub stamp: Stamp,
    identity: u64,
    first_id: u32,
    next_id: u32,
    names: Option<Box<EditedNames>>,
}

/// What a fresh reading of an edited library would not give back.
struct EditedNames {
    listing: Listing,
    places: Vec<Place>,
    vacancies: Vacancies,
    next_place: u32,
}

impl Remains {
    pub fn keeps_names(&self) -> bool {
        self.names.is_some()
    }
}

fn gone() -> Error {
    ErrorKind::Stale.because("the file is no longer there")
}

/// A file name for each member, in order.
fn file_names(library: &Library) -> Vec<Box<str>> {
    let mut namer = Namer::default();
    for view in crate::format::View::all_of(&*library.format) {
        namer.reserve(view.name());
    }
    namer.assign(library.iter().map(|(_, member)| &member.name[..]))
}

impl Shelf {
    pub fn open(path: &Path, mode: SaveMode, remains: Option<&mut Remains>) -> Result<Self> {
        let (store, library) = Store::open(path)?;
        let stamp = store.stamp();
        let mut shelf = Shelf {
            identity: foldhash::fast::FixedState::default().hash_one((path, stamp)),
            listing: Listing::default(),
            version: 0,
            modified: stamp.modified,
            mode,
            drafts: HashMap::default(),
            vacancies: Vacancies::default(),
            next_id: 0,
            next_place: library.totals().members as u32,
            edited: false,
            unsaved: saving::Unsaved::default(),
            outdated: None,
            checked: Instant::now(),
            leftovers: Vec::new(),
            store,
            library,
        };
        match remains {
            Some(remains) if remains.stamp == stamp => {
                (shelf.identity, shelf.next_id) = (remains.identity, remains.first_id);
                if let Some(names) = remains.names.take() {
                    let EditedNames { listing, places, vacancies, next_place } = *names;
                    (shelf.listing, shelf.vacancies, shelf.next_place) = (listing, vacancies, next_place);
                    shelf.library.restore_places(places);
                    (shelf.next_id, shelf.edited) = (remains.next_id, true);
                    return Ok(shelf);
                }
            }
            Some(remains) => shelf.next_id = remains.next_id,
            None => {}
        }
        shelf.listing = Listing::new(shelf.library.totals().members, shelf.library.format.rules().names_ignore_case);
        for (name, place) in file_names(&shelf.library).into_iter().zip((0..).map(Place)) {
            let id = shelf.fresh_id();
            shelf.listing.insert(id, File { name, place, scratch: false, undated: stamp.modified, revision: 0 });
        }
        Ok(shelf)
    }

    /// Whether closing the library would lose something.
    pub fn is_busy(&self) -> bool {
        !self.drafts.is_empty() || self.has_unsaved() || !self.leftovers.is_empty()
    }

    pub fn close(self) -> Remains {
        let places = self.library.iter().map(|(place, _)| place).collect::<Vec<_>>();
        Remains {
            stamp: self.store.stamp(),
            identity: self.identity,
            first_id: self.next_id.saturating_sub(places.len() as u32),
            next_id: self.next_id,
            names: self.edited.then(|| {
                Box::new(EditedNames {
                    listing: self.listing,
                    places,
                    vacancies: self.vacancies,
                    next_place: self.next_place,
                })
            }),
        }
    }

    /// Roughly the memory that the open library takes.
    pub fn weight(&self) -> usize {
        let totals = self.library.totals();
        totals.bytes.max(self.store.stamp().size as usize) + 1024 * totals.members
    }

    /// The library's path, fit for a message.
    pub fn label(&self) -> String {
        escape::path(self.store.path()).into_owned()
    }

    /// The member that a file is, unless it is scratch or has yet to be stored.
    pub fn member(&self, id: FileId) -> Option<&Arc<Member>> {
        self.library.get(self.listing.get(id).filter(|file| !file.scratch)?.place)
    }

    /// The name that the member in a place goes by.
    pub fn name_at(&self, place: Place) -> Option<&str> {
        self.listing.at(place).map(|(_, file)| &*file.name)
    }

    fn fresh_id(&mut self) -> FileId {
        self.next_id += 1;
        FileId(self.next_id - 1)
    }

    fn fresh_place(&mut self) -> Place {
        self.next_place += 1;
        Place(self.next_place - 1)
    }

    fn note_change(&mut self) {
        (self.version, self.edited, self.modified) = (self.version + 1, true, SystemTime::now());
    }

    /// Names the file that an error is about.
    fn blame(&self, id: FileId, error: Error) -> Error {
        match self.listing.get(id) {
            Some(file) => error.about(&file.name),
            None => error,
        }
    }
}
