//! Following another program's change to the library, without losing that change or ours.

use super::{Draft, File, FileId, Leftover, Listing, Shelf, Vacancies, file_names};
use crate::error::{ErrorKind, Result, contain};
use crate::escape;
use crate::format::{Library, Member, Place, Source};
use foldhash::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

const CONFLICT: &str = "another program changed this member meanwhile";

impl Shelf {
    /// Looks at the file, unless that was done within `max_age`. If it has been read again,
    /// returns the names that no longer lead to the same file.
    pub fn refresh(&mut self, max_age: Duration) -> Option<Vec<Box<str>>> {
        if self.checked.elapsed() < max_age {
            return None;
        }
        self.checked = Instant::now();
        let stamp = self.store.stamp_on_disk();
        if stamp == self.outdated.as_ref().map_or(Some(self.store.stamp()), |(seen, _)| *seen) {
            return None;
        }
        match self.store.reload() {
            Ok(library) => {
                self.outdated = None;
                Some(self.adopt(library))
            }
            Err(error) => {
                let error = match error.kind() {
                    ErrorKind::NotFound => ErrorKind::ReadOnly.because("the library has been deleted or moved"),
                    _ => error.about("another program has changed the library"),
                };
                log::warn!("{}: {error}; its last content is shown, read-only", self.label());
                self.outdated = Some((stamp, error));
                None
            }
        }
    }

    fn adopt(&mut self, library: Library) -> Vec<Box<str>> {
        let old_library = std::mem::replace(&mut self.library, library);
        (self.next_place, self.vacancies) = (self.library.totals().members as u32, Vacancies::default());
        self.replay_unsaved(&old_library);
        if let Some(reason) = &self.library.read_only {
            log::warn!("{}: another program has changed the library; it is now read-only: {reason}", self.label());
        }
        let listing = Listing::new(self.library.totals().members, self.library.format.rules().names_ignore_case);
        let mut old_listing = std::mem::replace(&mut self.listing, listing);
        let undated = self.store.stamp().modified;

        let places: Vec<Place> = self.library.iter().map(|(place, _)| place).collect();
        for (name, place) in file_names(&self.library).into_iter().zip(places) {
            let same_file = old_listing.find(name.as_bytes()).filter(|(id, file)| {
                let pair = old_library.get(file.place).zip(self.library.get(place));
                let unchanged = pair.is_some_and(|(old, new)| {
                    old.same_content(new) && old.modified.is_none_or(|_| old.header == new.header)
                });
                file.name == name && !file.scratch && (unchanged || self.is_fresh_draft(*id))
            });
            let (id, file) = match same_file.map(|(id, _)| id).and_then(|id| Some((id, old_listing.remove(id)?))) {
                Some((id, file)) => (id, File { place, revision: file.revision + 1, ..file }),
                None => (self.fresh_id(), File { name, place, scratch: false, undated, revision: 0 }),
            };
            self.listing.insert(id, file);
        }

        let mut stale_names = Vec::new();
        for (id, file) in old_listing.iter() {
            if (file.scratch || self.is_fresh_draft(id)) && self.listing.find(file.name.as_bytes()).is_none() {
                let place = self.fresh_place();
                self.listing.insert(id, File { place, ..file.clone() });
                continue;
            }
            // Whoever has it open reads on in the old content, but cannot store that.
            let member = old_library.get(file.place).cloned();
            let modified = member.as_ref().and_then(|member| member.modified).unwrap_or(file.undated);
            let draft = self.drafts.entry(id).or_insert_with(|| Draft::new(member, modified));
            draft.broken = Some(ErrorKind::Stale.because(CONFLICT).about(&file.name));
            if let Some(content) = draft.content().ok().filter(|_| file.scratch).map(Vec::from) {
                self.set_aside(Leftover { name: file.name.clone(), content, reason: CONFLICT.into(), promised: false });
            }
            stale_names.push(file.name.clone());
        }
        self.note_change();
        self.modified = undated;
        stale_names
    }

    /// Whether a file is being written from scratch, so that it holds nothing stale.
    fn is_fresh_draft(&self, id: FileId) -> bool {
        self.drafts.get(&id).is_some_and(|draft| draft.pending && !draft.derived)
    }

    /// Makes the changes that `save=idle` had put off again, in the library as it is now. Where
    /// the other program changed the same member, its version stands and ours is set aside.
    fn replay_unsaved(&mut self, old: &Library) {
        let bases = std::mem::take(&mut self.unsaved.bases);
        let ignore_case = self.library.format.rules().names_ignore_case;
        let key = |member: &Member| if ignore_case { member.name.to_ascii_lowercase() } else { member.name.to_vec() };
        let mut theirs: HashMap<Vec<u8>, Vec<(Place, Arc<Member>)>> = HashMap::default();
        for (place, member) in self.library.iter().filter(|_| !bases.is_empty()) {
            theirs.entry(key(member)).or_default().push((place, member.clone()));
        }
        // First find what we replace or remove, since that frees names.
        let mut claim = |base: &Member| {
            let namesakes = theirs.get_mut(&key(base))?;
            Some(namesakes.remove(namesakes.iter().position(|(_, member)| member.same_content(base))?).0)
        };
        let edits: Vec<_> =
            bases.iter().map(|(&place, base)| (base, base.as_deref().and_then(&mut claim), old.get(place))).collect();
        for (base, found, ours) in edits {
            let Some(ours) = ours else {
                if let Some(place) = found.filter(|_| self.library.read_only.is_none()) {
                    self.unsaved.bases.insert(place, self.library.set(place, None));
                }
                continue;
            };
            let namesakes = theirs.get(&key(ours)).map_or(&[][..], Vec::as_slice);
            let keeps_name = found.is_some() && base.as_ref().is_some_and(|base| base.name == ours.name);
            let result = if found.is_none() && namesakes.iter().any(|(_, member)| member.same_content(ours)) {
                Ok(())
            } else if keeps_name || namesakes.is_empty() {
                let place = found.unwrap_or_else(|| self.fresh_place());
                self.replay(place, ours)
            } else {
                Err(ErrorKind::Stale.because(CONFLICT))
            };
            if let (Err(error), Ok(content)) = (result, ours.content()) {
                let name = escape::file_name(&ours.name).into();
                self.set_aside(Leftover { name, content: content.into(), reason: error.to_string(), promised: true });
            }
        }
    }

    /// The file may be in another format by now, so the member is made anew.
    fn replay(&mut self, place: Place, ours: &Member) -> Result<()> {
        if let Some(reason) = &self.library.read_only {
            return Err(ErrorKind::ReadOnly.because(reason.clone()));
        }
        let (format, replaces) = (&self.library.format, self.library.get(place).map(Arc::as_ref));
        let name = if replaces.is_some_and(|old| old.name == ours.name) {
            ours.name.to_vec()
        } else {
            format.check_name(&ours.name)?
        };
        let (content, modified) = (ours.content()?.into_owned().into(), ours.modified.unwrap_or(self.modified));
        let member = contain(|| format.make_member(Source { name: &name, content, modified, replaces }))?;
        self.unsaved.bases.insert(place, self.library.set(place, Some(Arc::new(member))));
        Ok(())
    }
}
