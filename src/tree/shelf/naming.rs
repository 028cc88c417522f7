//! Creating, removing and renaming files.
//!
//! Many programs replace a file by removing or renaming it and creating its name again. Link
//! order matters, so a name that goes leaves a vacancy, which its next bearer fills.

use super::{Draft, File, FileId, Leftover, Shelf, gone};
use crate::error::{Result, fail};
use crate::escape;
use crate::format::{Member, Place};
use crate::tree::names::{is_scratch, may_be_scratch};
use lru::LruCache;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::SystemTime;

const MAX_VACANCIES: NonZeroUsize = NonZeroUsize::new(65_536).unwrap();

struct Vacancy {
    name: Box<str>,
    place: Place,
    legacy: Member,
    /// The scratch file that the member was renamed to, and that holds its place meanwhile.
    holder: Option<FileId>,
}

pub struct Vacancies {
    /// By name in lower case.
    by_name: LruCache<String, Vec<Vacancy>>,
}

impl Default for Vacancies {
    fn default() -> Self {
        Vacancies { by_name: LruCache::sparse(MAX_VACANCIES) }
    }
}

impl Vacancies {
    fn open(&mut self, file: &File, member: &Member, holder: Option<FileId>) {
        self.fill(&file.name);
        let vacancy = Vacancy { name: file.name.clone(), place: file.place, legacy: member.legacy(), holder };
        self.by_name.get_or_insert_mut(file.name.to_ascii_lowercase(), Vec::new).push(vacancy);
    }

    fn find(&self, name: &str, ignore_case: bool) -> Option<&Vacancy> {
        let spellings = (!self.by_name.is_empty()).then(|| self.by_name.peek(&name.to_ascii_lowercase()))??;
        spellings.iter().find(|vacancy| *vacancy.name == *name).or(spellings.last().filter(|_| ignore_case))
    }

    pub fn fill(&mut self, name: &str) {
        if let Some(spellings) = self.by_name.peek_mut(&name.to_ascii_lowercase()) {
            spellings.retain(|vacancy| *vacancy.name != *name);
        }
    }

    pub fn legacy(&self, name: &str) -> Option<&Member> {
        self.find(name, false).map(|vacancy| &vacancy.legacy)
    }
}

/// Where a name that no file has leads.
struct Destination {
    name: Box<str>,
    /// The member's name in the library; `None` for a scratch name.
    stored: Option<Vec<u8>>,
    place: Option<Place>,
}

impl Shelf {
    fn destination(&self, given: &[u8]) -> Result<Destination> {
        let (format, raw) = (&self.library.format, escape::stored_name(given));
        let (rules, spelled) = (format.rules(), escape::file_name(&raw));
        let vacancy = |name: &str| {
            let vacancy = self.vacancies.find(name, rules.names_ignore_case)?;
            let occupant = self.listing.at(vacancy.place);
            occupant.is_none_or(|(id, file)| file.scratch && vacancy.holder == Some(id)).then_some(vacancy)
        };
        // Whatever a member was called, it may be called that again.
        if let Some(vacancy) = vacancy(&spelled).filter(|vacancy| *vacancy.name == *spelled) {
            let stored = Some(vacancy.legacy.name.to_vec());
            return Ok(Destination { name: vacancy.name.clone(), stored, place: Some(vacancy.place) });
        }
        let checked = format.check_name(&raw);
        let scratch = match checked {
            Ok(_) => is_scratch(given) && !rules.valid_names_are_members,
            Err(_) => is_scratch(given) || may_be_scratch(given),
        };
        if scratch {
            return Ok(Destination { name: spelled.into(), stored: None, place: None });
        }
        let stored = checked.map_err(|error| error.about(&spelled))?;
        let name: Box<str> = escape::file_name(&stored).into();
        if crate::format::View::named(&**format, name.as_bytes()).is_some()
            || self.listing.find(name.as_bytes()).is_some()
        {
            fail!(Exists, "{name}: the name is taken");
        }
        Ok(Destination { place: vacancy(&name).map(|vacancy| vacancy.place), name, stored: Some(stored) })
    }

    /// Moves the scratch file that holds a place out of it.
    fn vacate(&mut self, place: Place) {
        if let Some((id, _)) = self.listing.at(place)
            && let Some(file) = self.listing.remove(id)
        {
            let place = self.fresh_place();
            self.listing.insert(id, File { place, ..file });
        }
    }

    pub fn create(&mut self, name: &[u8]) -> Result<FileId> {
        if self.listing.find(name).is_some() {
            fail!(Exists, "{}: the name is taken", escape::text(name));
        }
        self.claim().map_err(|error| error.about(escape::text(name)))?;
        let Destination { name, stored, place } = self.destination(name)?;
        let (id, now) = (self.fresh_id(), SystemTime::now());
        let place = place.unwrap_or_else(|| self.fresh_place());
        self.vacate(place);
        self.listing.insert(id, File { name, place, scratch: stored.is_none(), undated: now, revision: 0 });
        self.drafts.insert(id, Draft::new(None, now));
        self.note_change();
        Ok(id)
    }

    /// Tells a new file which member was removed to make way for it.
    pub fn displace(&mut self, id: FileId, place: Place, member: Arc<Member>) {
        if self.listing.get(id).is_some_and(|file| file.place == place && !file.scratch) {
            self.drafts.entry(id).and_modify(|draft| draft.displaced = Some((place, member)));
        }
    }

    /// Brings back the member that made way for a file, if the file has not become one.
    pub(super) fn restore_displaced(&mut self, id: FileId) {
        let Some((place, old)) = self.drafts.get_mut(&id).and_then(|draft| draft.displaced.take()) else { return };
        let unfilled = |file: &&File| file.place == place && self.library.get(place).is_none();
        let Some(name) = self.listing.get(id).filter(unfilled).map(|file| file.name.clone()) else { return };
        let restored = self.renamed(&old, &self.stored_name(id)).and_then(|old| self.apply(vec![(place, Some(old))]));
        match (restored, old.content()) {
            (Ok(()), _) => self.vacancies.fill(&name),
            (Err(error), Ok(content)) => {
                let reason = format!("it made way for content that was refused, and could not be put back: {error}");
                self.set_aside(Leftover { name, content: content.into(), reason, promised: false });
            }
            (Err(_), Err(_)) => {}
        }
    }

    fn renamed(&self, member: &Arc<Member>, stored: &[u8]) -> Result<Arc<Member>> {
        if member.name == stored {
            Ok(member.clone())
        } else {
            self.library.format.rename(member, stored).map(Arc::new)
        }
    }

    fn check_removable(&self, file: &File) -> Result<()> {
        if self.library.get(file.place).is_some() && !self.library.format.rules().members_removable {
            fail!(NotPermitted, "{}: the library cannot be without this member", file.name);
        }
        Ok(())
    }

    /// Runs a change that takes a file's member away, having given the file its own hold on the content.
    fn detaching(&mut self, id: Option<FileId>, change: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let Some(id) = id.filter(|id| !self.drafts.contains_key(id)) else { return change(self) };
        self.draft(id)?;
        change(self).inspect_err(|_| drop(self.drafts.remove(&id)))
    }

    /// The file keeps its content, without a name, until it is forgotten.
    pub fn unlink(&mut self, id: FileId) -> Result<()> {
        let file = self.listing.get(id).ok_or_else(gone)?.clone();
        self.check_removable(&file)?;
        let member = self.library.get(file.place).cloned();
        self.detaching(Some(id), |shelf| shelf.apply(vec![(file.place, None)]))
            .map_err(|error| error.about(&file.name))?;
        self.listing.remove(id);
        if let Some(member) = member.filter(|_| !file.scratch) {
            self.vacancies.open(&file, &member, None);
        }
        Ok(())
    }

    /// Renames a file, over any other of that name.
    pub fn rename(&mut self, id: FileId, to: &[u8]) -> Result<()> {
        let source = self.listing.get(id).ok_or_else(gone)?.clone();
        let target = self.listing.find(to).map(|(target, file)| (target, file.clone()));
        let destination = match &target {
            Some((target, _)) if *target == id => return Ok(()),
            Some((target, file)) => Destination {
                name: file.name.clone(),
                stored: (!file.scratch).then(|| self.stored_name(*target)),
                place: Some(file.place),
            },
            None => self.destination(to)?,
        };
        let name = destination.name.clone();
        let moved = match destination.stored {
            Some(stored) => {
                self.move_to_member(id, &source, target.as_ref().map(|(id, _)| *id), &name, &stored, destination.place)
            }
            None => self.move_to_scratch(id, &source, target.as_ref()),
        };
        let (place, scratch) = moved.map_err(|error| error.about(format!("{} to {name}", source.name)))?;
        if let Some((target, _)) = target {
            self.listing.remove(target);
        }
        self.listing.remove(id);
        self.vacate(place);
        self.listing.insert(id, File { name, place, scratch, revision: source.revision + 1, ..source });
        self.note_change();
        Ok(())
    }

    /// A member stays in the library while it goes by a scratch name.
    fn move_to_scratch(&mut self, id: FileId, source: &File, target: Option<&(FileId, File)>) -> Result<(Place, bool)> {
        self.claim()?;
        if let Some((_, target)) = target {
            self.check_removable(target)?;
            self.apply(vec![(target.place, None)])?;
        }
        self.draft(id)?;
        if let Some(member) = self.library.get(source.place).filter(|_| !source.scratch) {
            self.vacancies.open(source, member, Some(id));
        }
        Ok((source.place, true))
    }

    fn move_to_member(
        &mut self,
        id: FileId,
        source: &File,
        target: Option<FileId>,
        name: &str,
        stored: &[u8],
        place: Option<Place>,
    ) -> Result<(Place, bool)> {
        let place = place.unwrap_or(source.place);
        let old = self.library.get(source.place).cloned();
        let renamed = |member: &Arc<Member>| self.renamed(member, stored);
        // A scratch file's content is judged now. A member's draft is judged at its flush.
        let scratch_draft = self.drafts.get(&id).filter(|_| source.scratch);
        let made = match scratch_draft {
            Some(draft) => match draft
                .unchanged
                .as_ref()
                .filter(|member| member.modified.is_none_or(|time| time == draft.modified))
            {
                Some(member) => Some(renamed(member)?),
                None => {
                    let replaces = self.library.get(place).map(Arc::as_ref).or_else(|| self.vacancies.legacy(name));
                    self.make_member(draft, stored, replaces)?
                }
            },
            None => None,
        };
        let is_stored = made.is_some();
        let member = match made {
            Some(member) => Some(member),
            None => old.as_ref().map(renamed).transpose()?,
        };
        let mut changes = Vec::from_iter((place != source.place).then_some((source.place, None)));
        changes.extend(member.map(|member| (place, Some(member))));
        self.detaching(target, |shelf| shelf.apply(changes))?;

        if let Some(draft) = self.drafts.get_mut(&id).filter(|_| source.scratch) {
            (draft.pending, draft.derived, draft.rejected) = (!is_stored, is_stored, None);
        }
        if let Some(old) = old.filter(|_| place != source.place && !source.scratch) {
            self.vacancies.open(source, &old, None);
        }
        if self.library.get(place).is_some() {
            self.vacancies.fill(name);
        }
        Ok((place, false))
    }
}
