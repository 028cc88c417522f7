//! Finding, creating, removing and renaming files.

use super::deferral::{Deferrable, Outcome};
use super::draft::Draft;
use super::handles::{Access, HandleId};
use super::listing::{FileId, ListedFile};
use super::scratch::{Creation, NameFit, is_scratch};
use super::state::{Fallback, FileState, InheritedMetadata, Progress};
use super::tombstones::Tombstone;
use super::{Editor, gone};
use crate::error::{ErrorKind, Result, fail};
use crate::escape;
use crate::format::{Member, Slot, View};
use std::sync::Arc;
use std::time::SystemTime;

/// What a file becomes when it is given a name.
enum Destination {
    Scratch(Box<str>),
    Member(Box<Target>),
}

/// The name that a member is about to get, with the slot and metadata that belong to that name.
struct Target {
    name: Box<str>,
    /// `None` if no earlier member of this name left a slot.
    slot: Option<Slot>,
    inherited: InheritedMetadata,
    /// The name of the tombstone that the member takes over.
    fills: Option<Box<str>>,
    /// The member that has just been removed from the slot.
    removed: Option<Arc<Member>>,
}

impl Editor {
    /// The file that a name leads to. Members, but not scratch files, are also found unescaped
    /// and, if the format ignores it, in any letter case.
    pub fn find(&self, name: &[u8]) -> Option<FileId> {
        self.find_spelling(name).or_else(|| {
            let escaped = escape::file_name(name);
            if escaped.as_bytes() == name { None } else { self.find_spelling(escaped.as_bytes()) }
        })
    }

    /// An exact match wins, and then the first in the library. A removed member's tombstone counts
    /// too, so that its name does not come to mean a member that differs only in letter case.
    fn find_spelling(&self, name: &[u8]) -> Option<FileId> {
        let rank = |own: &str, slot| (own.as_bytes() != name, slot);
        let namesakes = self.listing.namesakes(name);
        let matching = namesakes.filter(|(id, file)| file.name.as_bytes() == name || !self.is_scratch(*id));
        let (id, file) = matching.min_by_key(|(_, file)| rank(&file.name, file.slot))?;
        let outranks = |tombstone: &Tombstone| rank(&tombstone.name, tombstone.slot) < rank(&file.name, file.slot);
        let is_exact = file.name.as_bytes() == name;
        (is_exact || !self.tombstone(name).is_some_and(outranks)).then_some(id)
    }

    fn tombstone(&self, name: &[u8]) -> Option<&Tombstone> {
        self.tombstones.find(name, self.archive().format.rules().names_ignore_case)
    }

    fn member_target(&self, name: Box<str>, stored_name: Vec<u8>, tombstone: Option<&Tombstone>) -> Target {
        let is_free = |tombstone: &&Tombstone| match self.listing.at(tombstone.slot) {
            // A member that was renamed to a scratch name keeps its slot until its own name is written again.
            Some((id, _)) => {
                let under_scratch_name = self.archive().get(tombstone.slot);
                self.is_scratch(id)
                    && under_scratch_name.is_none_or(|member| member.name == tombstone.inherited.stored_name)
            }
            None => true,
        };
        let free = tombstone.filter(is_free);
        let same_name = tombstone.filter(|tombstone| tombstone.name == name);
        let mut predecessor = same_name.and_then(|tombstone| tombstone.inherited.predecessor.clone());
        if let (Some(predecessor), None) = (&mut predecessor, free) {
            // The earlier member was only renamed, so its symbols keep their precedence over the new one's.
            predecessor.index_entries.take();
        }
        Target {
            name,
            slot: free.map(|tombstone| tombstone.slot),
            inherited: InheritedMetadata { stored_name, predecessor },
            fills: tombstone.map(|tombstone| tombstone.name.clone()),
            removed: free.and_then(|tombstone| tombstone.removed.clone()).map(|(_, member)| member),
        }
    }

    /// What a file becomes under a name that no file has.
    fn destination(&self, given: &[u8], creation: Creation) -> Result<Destination> {
        let (format, raw) = (&self.archive().format, escape::stored_name(given));
        let spelled = escape::file_name(&raw);
        let has_twin = || self.listing.namesakes(spelled.as_bytes()).any(|(id, _)| !self.is_scratch(id));
        // A name that a member had is always valid again, even if the format would not give it anew.
        if let Some(tombstone) = self.tombstone(spelled.as_bytes())
            && (*tombstone.name == *spelled || has_twin())
        {
            let target =
                self.member_target(tombstone.name.clone(), tombstone.inherited.stored_name.clone(), Some(tombstone));
            return Ok(Destination::Member(Box::new(target)));
        }
        let checked = format.check_name(&raw);
        let fit = match checked {
            Ok(_) if format.rules().valid_names_are_members => NameFit::AlwaysMember,
            Ok(_) => NameFit::Valid,
            Err(_) => NameFit::Refused,
        };
        if is_scratch(given, creation, fit, |name| self.find(name).is_some()) {
            if self.write_back.is_batch() {
                fail!(Invalid, "{spelled} is the name of a temporary file, which a library does not store");
            }
            return Ok(Destination::Scratch(spelled.into()));
        }
        let stored_name = checked.map_err(|error| error.context(&spelled))?;
        let name: Box<str> = escape::file_name(&self.spelled(&stored_name)).into();
        if View::named(&**format, name.as_bytes()).is_some_and(View::is_usual) || self.find(name.as_bytes()).is_some() {
            fail!(Exists, "{name}: the name is taken");
        }
        let tombstone = self.tombstone(name.as_bytes());
        Ok(Destination::Member(Box::new(self.member_target(name, stored_name, tombstone))))
    }

    /// The listed and the stored name of a member that is created under a name that no file has.
    pub(super) fn names_for_new_member(&self, given: &[u8]) -> Result<(Box<str>, Vec<u8>)> {
        match self.destination(given, Creation::Plain)? {
            Destination::Member(target) => Ok((target.name, target.inherited.stored_name)),
            Destination::Scratch(name) => fail!(Invalid, "{name}: this is a scratch name"),
        }
    }

    /// What a file becomes when it is renamed over this one.
    fn destination_over(&self, id: FileId, file: &ListedFile) -> Destination {
        let inherited = match (self.states.get(id), self.member(id)) {
            (FileState::Writing(edit), _) => edit.inherited.clone(),
            (_, Some(member)) => InheritedMetadata { stored_name: member.name.to_vec(), predecessor: None },
            (_, None) => return Destination::Scratch(file.name.clone()),
        };
        Destination::Member(Box::new(Target {
            name: file.name.clone(),
            slot: Some(file.slot),
            inherited,
            fills: None,
            removed: None,
        }))
    }

    /// Makes an empty file, open for writing.
    pub fn create(&mut self, name: &[u8], creation: Creation, handle: HandleId) -> Result<FileId> {
        if self.find(name).is_some() {
            fail!(Exists, "{}: the name is taken", escape::text(name));
        }
        self.lock().map_err(|error| error.context(escape::text(name)))?;
        self.expire();
        let now = SystemTime::now();
        let id = match self.destination(name, creation)? {
            Destination::Scratch(name) => {
                let slot = self.listing.fresh_slot();
                let id = self.listing.add(name, slot, now);
                self.states.make_scratch(id, Draft::new(None, now));
                id
            }
            Destination::Member(target) => {
                target.fills.inspect(|name| self.tombstones.close(name));
                let slot = target.slot.unwrap_or_else(|| self.listing.fresh_slot());
                let old = self.archive().get(slot).cloned().or(target.removed);
                let id = self.listing.add(target.name, slot, now);
                let fallback = old.map_or(Fallback::Absent, Fallback::Member);
                self.states.start_edit(id, Draft::new(None, now), target.inherited, Progress::Pending, fallback);
                id
            }
        };
        self.handles.open(handle, id, Access::Truncate);
        self.note_change();
        Ok(id)
    }

    pub(super) fn renamed(&self, member: &Arc<Member>, stored_name: &[u8]) -> Result<Arc<Member>> {
        if member.name == stored_name {
            Ok(member.clone())
        } else {
            self.archive().format.rename(member, stored_name).map(Arc::new)
        }
    }

    /// Takes the member, if there is one, out of a file's slot, and returns it.
    fn remove_member(&mut self, file: &ListedFile) -> Deferrable<Option<Arc<Member>>> {
        let member = self.archive().get(file.slot).cloned();
        if member.is_some() && !self.archive().format.rules().members_removable {
            return Err(ErrorKind::NotPermitted.because("the library cannot be without this member").into());
        }
        self.apply(vec![(file.slot, None)]).map(|()| member)
    }

    pub fn unlink(&mut self, id: FileId) -> Deferrable<()> {
        let file = self.listing.get(id).ok_or_else(gone)?.clone();
        let member = self.remove_member(&file).map_failure(|error| error.context(&file.name))?;
        self.detach(id, member);
        Ok(())
    }

    /// Leaves a tombstone for a file that is about to lose its name. `member` is the file's member, and
    /// `removed` what a new file of the name may roll back to.
    pub(super) fn leave_tombstone(
        &mut self,
        id: FileId,
        file: &ListedFile,
        member: Option<&Member>,
        removed: Option<Arc<Member>>,
    ) {
        let inherited = match (self.states.get(id), member) {
            (FileState::Scratch(_), _) => return,
            (_, Some(member)) => {
                InheritedMetadata { stored_name: member.name.to_vec(), predecessor: Some(member.metadata_only()) }
            }
            (FileState::Writing(edit), None) => edit.inherited.clone(),
            (_, None) => return,
        };
        let removed = removed.map(|member| (id, member));
        self.tombstones.open(Tombstone { name: file.name.clone(), slot: file.slot, inherited, removed });
    }

    /// Takes a file's name away; open handles keep its content. `member` has just been taken out of its slot.
    pub(super) fn detach(&mut self, id: FileId, member: Option<Arc<Member>>) {
        let Some(file) = self.listing.remove(id) else { return };
        let last_good = match self.states.edit(id).map(|edit| edit.fallback()) {
            Some(Fallback::Member(old)) if member.as_ref().is_none_or(|member| member.size() == 0) => Some(old.clone()),
            _ => member.clone(),
        };
        self.leave_tombstone(id, &file, member.as_deref(), last_good);
        self.states.unlink(id, super::draft_of(member.as_ref(), &file));
        let size = self.status(id).map_or(0, |status| status.size);
        self.recently_unlinked.push(id, size, file.name);
        self.expire();
        self.note_change();
    }

    /// Renames a file, over any other of that name.
    pub fn rename(&mut self, id: FileId, to: &[u8]) -> Deferrable<()> {
        let source = self.listing.get(id).ok_or_else(gone)?.clone();
        let existing = self.find(to).and_then(|existing| Some((existing, self.listing.get(existing)?.clone())));
        let destination = match &existing {
            Some((existing, _)) if *existing == id => return Ok(()),
            Some((existing, file)) => self.destination_over(*existing, file),
            None => self.destination(to, Creation::Plain)?,
        };
        let what = format!("{} to {}", source.name, escape::text(to));
        let moved = match destination {
            Destination::Scratch(name) => self.move_to_scratch(id, source, name, existing),
            Destination::Member(target) => {
                self.move_to_member(id, source, *target, existing.map(|(existing, _)| existing))
            }
        };
        moved.map_failure(|error| error.context(what))?;
        self.note_change();
        self.finish_write(id);
        Ok(())
    }

    fn relist(&mut self, id: FileId, name: Box<str>, slot: Slot) {
        if let Some(file) = self.listing.remove(id) {
            self.listing.insert(id, ListedFile { name, slot, revision: file.revision + 1, ..file });
        }
    }

    /// A member stays in the library while it goes by a scratch name.
    fn move_to_scratch(
        &mut self,
        id: FileId,
        source: ListedFile,
        name: Box<str>,
        existing: Option<(FileId, ListedFile)>,
    ) -> Deferrable<()> {
        self.lock()?;
        if let Some((existing, file)) = existing {
            let member = self.remove_member(&file)?;
            self.detach(existing, member);
        }
        if self.member(id).is_none_or(|member| member.size() == 0) {
            self.roll_back(id);
        }
        let member = self.archive().get(source.slot).cloned();
        self.leave_tombstone(id, &source, member.as_deref(), None);
        self.states.make_scratch(id, self.stored_draft(&source));
        if let Some(Err(error)) = self.states.draft_mut(id).map(Draft::copy_into_memory) {
            log::warn!("{}: {name}: its content is only in the library: {error}", self.label());
        }
        self.relist(id, name, source.slot);
        Ok(())
    }

    /// The member that a scratch file's content makes under the target's name. `None` for any other
    /// file, whose draft is checked at its flush.
    fn promote(&self, id: FileId, target: &Target, slot: Slot) -> Result<Option<Arc<Member>>> {
        let FileState::Scratch(draft) = self.states.get(id) else { return Ok(None) };
        let is_own_member = |member: &&Arc<Member>| {
            let own = self.listing.get(id).and_then(|file| self.archive().get(file.slot));
            own.is_some_and(|own| Arc::ptr_eq(own, member))
        };
        if let Some(member) = draft.as_member().filter(is_own_member) {
            return self.member_for_target(member, target, slot).map(Some);
        }
        self.make_member(draft, &target.inherited.stored_name, self.predecessor(target, slot))
    }

    /// Renames a member. If the format refuses the name but an earlier member had it, the content is
    /// stored as that member's replacement.
    fn member_for_target(&self, member: &Arc<Member>, target: &Target, slot: Slot) -> Result<Arc<Member>> {
        let name = &target.inherited.stored_name;
        match self.renamed(member, name) {
            Ok(renamed) if renamed.name == *name => Ok(renamed),
            failed => {
                let draft = Draft::new(Some(member.clone()), member.modified.unwrap_or(self.modified));
                self.make_member(&draft, name, self.predecessor(target, slot))?.map_or(failed, Ok)
            }
        }
    }

    fn predecessor<'a>(&'a self, target: &'a Target, slot: Slot) -> Option<&'a Member> {
        let occupant = self.archive().get(slot).filter(|_| target.slot.is_some());
        occupant.map(Arc::as_ref).or(target.inherited.predecessor.as_ref())
    }

    fn move_to_member(
        &mut self,
        id: FileId,
        source: ListedFile,
        target: Target,
        existing: Option<FileId>,
    ) -> Deferrable<()> {
        self.lock()?;
        let slot = target.slot.unwrap_or(source.slot);
        let own = self.archive().get(source.slot).cloned();
        let replaced = self.archive().get(slot).filter(|_| slot != source.slot).cloned();
        let promoted = self.promote(id, &target, slot)?;
        let progress = if promoted.is_some() { Progress::Accepted } else { Progress::Pending };
        let member = match (promoted, &own) {
            (None, Some(own)) => Some(self.member_for_target(own, &target, slot)?),
            (promoted, _) => promoted,
        };
        let is_blank = member.as_ref().is_none_or(|member| member.size() == 0);
        let mut changes = Vec::from_iter((slot != source.slot).then_some((source.slot, None)));
        changes.extend(member.map(|member| (slot, Some(member))));
        self.apply(changes)?;

        if let Some(existing) = existing {
            self.detach(existing, replaced.clone());
        }
        self.tombstones.close(target.fills.as_ref().unwrap_or(&target.name));
        self.leave_tombstone(id, &source, own.as_deref(), None);
        if let FileState::Scratch(draft) = self.states.get(id) {
            self.listing.revise(id, draft.modified());
            self.states.start_edit(id, self.stored_draft(&source), target.inherited, progress, Fallback::Unneeded);
        } else {
            self.states.rename_edit(id, target.inherited);
        }
        // Renaming an empty file over a member is like truncating it: later content may be refused.
        if let Some(replaced) = replaced.filter(|_| is_blank) {
            self.states.set_fallback(id, Fallback::Member(replaced));
        }
        self.relist(id, target.name, slot);
        Ok(())
    }
}
