//! Changing the library in memory, and getting the change to disk.

use super::{File, Shelf};
use crate::error::{Error, ErrorKind, Result, contain, fail};
use crate::format::{Member, Place};
use crate::tree::SaveMode;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

const QUIET: Duration = Duration::from_millis(100);
/// Short of a second, to leave time for the save itself.
const LONGEST_WAIT: Duration = Duration::from_millis(800);

pub type Change = (Place, Option<Arc<Member>>);

#[derive(Default)]
pub struct Unsaved {
    /// For each changed place, what the file on disk has there.
    pub bases: BTreeMap<Place, Option<Arc<Member>>>,
    /// When the first and the last unsaved change came.
    between: Option<(Instant, Instant)>,
    pub failure: Option<Error>,
}

/// Content that is in no library and must not just vanish.
#[derive(Clone)]
pub struct Leftover {
    pub name: Box<str>,
    pub content: Vec<u8>,
    pub reason: String,
    /// Whether its writer was led to believe that it is in the library.
    pub promised: bool,
}

impl Shelf {
    /// Becomes the library's writer, or says why it cannot be written.
    pub fn claim(&mut self) -> Result<()> {
        if let Some((_, error)) = &self.outdated {
            fail!(ReadOnly, "{error}");
        }
        if let Some(reason) = &self.library.read_only {
            fail!(ReadOnly, "{reason}");
        }
        self.store.claim()
    }

    /// Makes all of the changes or none.
    pub(super) fn apply(&mut self, changes: Vec<Change>) -> Result<()> {
        let on_disk_too = |(place, new): &Change| match (self.library.get(*place), new) {
            (Some(old), Some(new)) => !old.same_on_disk(new),
            (old, new) => old.is_some() || new.is_some(),
        };
        let needs_save = changes.iter().any(on_disk_too);
        if needs_save {
            self.claim()?;
        }
        let (before, bases) = (self.library.totals(), &mut self.unsaved.bases);
        let mut undo = Vec::new();
        for (place, member) in changes {
            let old = self.library.set(place, member);
            let first_change = needs_save && !bases.contains_key(&place);
            if first_change {
                bases.insert(place, old.clone());
            }
            undo.push((place, old, first_change));
        }
        let after = self.library.totals();
        let grew = after.bytes > before.bytes || after.members > before.members;
        let mut result = if grew { self.library.check_room() } else { Ok(()) };
        // Once a deferred save has failed, nothing more is accepted on credit.
        if needs_save && result.is_ok() && (self.mode == SaveMode::Close || self.unsaved.failure.is_some()) {
            result = self.write_out();
        }
        if result.is_err() {
            for (place, old, first_change) in undo.into_iter().rev() {
                self.library.set(place, old);
                if first_change {
                    self.unsaved.bases.remove(&place);
                }
            }
            return result;
        }
        if self.has_unsaved() {
            let now = Instant::now();
            self.unsaved.between = Some((self.unsaved.between.map_or(now, |(first, _)| first), now));
        }
        self.note_change();
        Ok(())
    }

    fn write_out(&mut self) -> Result<()> {
        self.claim()?;
        let mut warnings = self.store.save(|sink| contain(|| self.library.write(sink)))?;
        let places: Vec<Place> = std::mem::take(&mut self.unsaved).bases.into_keys().collect();
        warnings.extend(self.library.second_definitions(&places));
        let fresh = places.iter().filter_map(|&place| self.library.get(place));
        warnings.extend(fresh.filter_map(|member| member.warning.as_deref().map(str::to_owned)));
        for warning in warnings {
            log::warn!("{}: {warning}", self.label());
        }
        Ok(())
    }

    pub fn has_unsaved(&self) -> bool {
        !self.unsaved.bases.is_empty()
    }

    /// Saves the changes that `save=idle` has put off.
    pub fn save(&mut self) -> Result<()> {
        if !self.has_unsaved() {
            return Ok(());
        }
        self.write_out().inspect_err(|error| {
            let now = Instant::now();
            (self.unsaved.failure, self.unsaved.between) = (Some(error.clone()), Some((now, now)));
        })
    }

    pub fn save_is_due(&self) -> bool {
        let due = |(first, last): (Instant, Instant)| {
            first.elapsed() >= LONGEST_WAIT || last.elapsed() >= QUIET && self.unsaved.failure.is_none()
        };
        self.has_unsaved() && self.unsaved.between.is_none_or(due)
    }

    fn scratch_state(&self, file: &File) -> String {
        match self.library.get(file.place) {
            Some(member) => format!("scratch file; the library still has {}", crate::escape::file_name(&member.name)),
            None => "scratch file, not in the library".into(),
        }
    }

    /// Everything that unmounting now would lose.
    pub fn leftovers(&self) -> Vec<Leftover> {
        let mut leftovers = self.leftovers.clone();
        let failure = self.unsaved.failure.clone().unwrap_or(ErrorKind::Stale.because("it was not saved"));
        for (id, file) in self.listing.iter() {
            let draft = self.drafts.get(&id).filter(|draft| file.scratch || draft.pending && !draft.is_refused());
            let unsaved = self.member(id).filter(|_| self.unsaved.bases.contains_key(&file.place));
            let (content, reason) = match (draft, unsaved) {
                (Some(draft), _) if file.scratch => (draft.content(), self.scratch_state(file)),
                (Some(draft), _) if draft.size() > 0 => (draft.content(), "it was still being written".into()),
                (_, Some(member)) => (member.content(), failure.to_string()),
                _ => continue,
            };
            if let Some(content) = content.ok().filter(|content| !content.is_empty()) {
                leftovers.push(Leftover {
                    name: file.name.clone(),
                    content: content.into(),
                    reason,
                    promised: !file.scratch,
                });
            }
        }
        leftovers
    }

    /// Each file that is not, or not yet, on disk as it is shown, and why.
    pub fn unsaved_files(&self) -> Vec<String> {
        let waiting =
            self.unsaved.failure.as_ref().map_or("waiting to be saved".into(), |error| format!("not saved: {error}"));
        let mut lines = Vec::new();
        for (id, file) in self.listing.iter() {
            let state = match self.drafts.get(&id) {
                Some(_) if file.scratch => &self.scratch_state(file),
                Some(draft) if draft.pending && draft.size() == 0 => "empty, waiting for content",
                Some(draft) if draft.pending => "being written",
                _ if self.unsaved.bases.contains_key(&file.place) => &waiting,
                _ => continue,
            };
            lines.push(format!("{}: {state}", file.name));
        }
        let removed = self.unsaved.bases.iter().filter(|(place, _)| self.library.get(**place).is_none());
        for member in removed.filter_map(|(_, base)| base.as_ref()) {
            lines.push(format!("{}: removed, {waiting}", crate::escape::file_name(&member.name)));
        }
        lines.extend(
            self.leftovers.iter().map(|left| format!("{}: kept for rescue at unmount: {}", left.name, left.reason)),
        );
        lines
    }

    /// Keeps content for the user's state directory.
    pub(super) fn set_aside(&mut self, leftover: Leftover) {
        log::warn!("{}: {}: {}; kept for rescue at unmount", self.label(), leftover.name, leftover.reason);
        self.leftovers.retain(|earlier| earlier.name != leftover.name || earlier.content != leftover.content);
        self.leftovers.push(leftover);
    }
}
