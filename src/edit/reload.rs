//! Following another program's change to the library, without losing that change or ours.
//!
//! Where both changed one member, theirs stands. Ours is set aside, and its writers are told.

use super::listing::{FileId, ListedFile, Listing};
use super::reconcile::{Reconciliation, reconcile};
use super::rescue_queue::Acknowledged;
use super::state::{Fallback, FileState, Progress};
use super::tombstones::Tombstone;
use super::write_back::Originals;
use super::{Editor, Event, draft_of, unique_names_for};
use crate::error::{ALERT, ErrorKind, Result, catch_panic, fail};
use crate::escape;
use crate::format::{Archive, Member, NewMember, Slot};
use crate::store::Loaded;
use foldhash::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

const CONFLICT: &str = "another program changed this member meanwhile";

/// The library as it was before it was read again.
struct PreviousVersion {
    library: Archive,
    originals: Originals,
    reconciled: Reconciliation,
    /// The members that the other program added, or that come back under their old names, by their folded names.
    arrivals: HashMap<Vec<u8>, Arc<Member>>,
    ignore_case: bool,
}

impl PreviousVersion {
    fn new_slot(&self, old: Slot) -> Slot {
        self.reconciled.moved[&old]
    }

    /// What the old file had in a slot.
    fn on_disk(&self, slot: Slot) -> Option<&Arc<Member>> {
        self.originals.get(&slot).map_or(self.library.get(slot), Option::as_ref)
    }

    fn they_changed(&self, slot: Slot) -> bool {
        self.on_disk(slot).is_some() && !self.reconciled.unchanged.contains(&slot)
    }

    fn fold(&self, name: &[u8]) -> Vec<u8> {
        if self.ignore_case { name.to_ascii_lowercase() } else { name.to_vec() }
    }

    fn arrival(&self, stored_name: &[u8]) -> Option<&Arc<Member>> {
        self.arrivals.get(&self.fold(stored_name))
    }
}

impl Editor {
    /// Looks at the file, unless that was done within `max_age`. Returns whether it was read again.
    pub fn refresh(&mut self, max_age: Duration) -> bool {
        if self.write_back.is_batch() && self.store().is_locked() {
            return false;
        }
        let Some(loaded) = self.poll(max_age) else {
            return false;
        };
        let before = self.adopt_loaded(loaded);
        let overruled = self.replay_unsaved(&before);
        self.relist_files(&before, &overruled);
        self.carry_over_tombstones(&before);
        if let Some(reason) = &self.archive().read_only {
            log::warn!(target: ALERT, "{}: another program has changed the library; it is now read-only: {reason}", self.label());
        }
        self.events.push(Event::Reloaded);
        self.note_change();
        self.modified = self.store().stamp().modified;
        true
    }

    fn adopt_loaded(&mut self, loaded: Loaded) -> PreviousVersion {
        let files = self.listing.iter().map(|(_, file)| file.slot);
        let in_use = files.chain(self.tombstones.iter().map(|tombstone| tombstone.slot));
        let in_use = in_use.chain(self.write_back.originals().keys().copied());
        let reconciled =
            reconcile(&self.write_back.on_disk(), &loaded.library.members(), in_use, self.listing.next_slot());
        let (library, originals) = self.write_back.replace_archive(loaded, reconciled.slots.clone());
        let ignore_case = self.archive().format.rules().names_ignore_case;
        let mut before = PreviousVersion { library, originals, reconciled, arrivals: HashMap::default(), ignore_case };
        let known: HashSet<Slot> = before.reconciled.moved.values().copied().collect();
        for (_, member) in self.archive().iter().filter(|(slot, _)| !known.contains(slot)) {
            before.arrivals.insert(before.fold(&member.name), member.clone());
        }
        // A rename that is overruled brings the old name back, which another file may have taken.
        for &slot in before.originals.keys() {
            if let Some((ours, theirs)) = before.library.get(slot).zip(self.archive().get(before.new_slot(slot)))
                && before.they_changed(slot)
                && ours.name != theirs.name
            {
                before.arrivals.insert(before.fold(&theirs.name), theirs.clone());
            }
        }
        before
    }

    /// Makes the unsaved changes again, on the new file. Returns the old slots where that failed.
    fn replay_unsaved(&mut self, before: &PreviousVersion) -> HashSet<Slot> {
        let mut overruled = HashSet::default();
        // Removals go first, since they make room.
        let mut slots: Vec<Slot> = before.originals.keys().copied().collect();
        slots.sort_by_key(|&slot| before.library.get(slot).is_some());
        for slot in slots {
            let Err(error) = self.replay(before, slot) else { continue };
            overruled.insert(slot);
            match (before.library.get(slot), before.on_disk(slot)) {
                (Some(ours), _) => {
                    self.set_aside_member(&escape::file_name(&ours.name), ours, error.to_string(), Acknowledged::Yes)
                }
                (None, Some(original)) => self.report_undone_removal(&escape::file_name(&original.name), &error),
                (None, None) => {}
            }
        }
        overruled
    }

    fn replay(&mut self, before: &PreviousVersion, old_slot: Slot) -> Result<()> {
        let slot = before.new_slot(old_slot);
        let (ours, theirs) = (before.library.get(old_slot), self.archive().get(slot));
        let both_agree = match (ours, theirs) {
            (Some(ours), Some(theirs)) => ours.name == theirs.name && ours.same_content(theirs),
            (ours, theirs) => ours.is_none() && theirs.is_none(),
        };
        if before.they_changed(old_slot) {
            return if both_agree { Ok(()) } else { Err(ErrorKind::Stale.because(CONFLICT)) };
        }
        let Some(ours) = ours else {
            return if both_agree { Ok(()) } else { self.write_back.apply_unsaved((slot, None)) };
        };
        let keeps_name = theirs.is_some_and(|theirs| theirs.name == ours.name);
        let member = match before.arrival(&ours.name) {
            Some(_) if keeps_name => Some(self.remake(ours, theirs)?),
            Some(arrival) if arrival.same_content(ours) => None,
            Some(_) => fail!(Stale, "{CONFLICT}"),
            None => Some(self.remake(ours, theirs)?),
        };
        if member.is_none() && theirs.is_none() { Ok(()) } else { self.write_back.apply_unsaved((slot, member)) }
    }

    /// Makes a member of the old file again for the new file, which may be in another format.
    fn remake(&self, member: &Member, replaces: Option<&Arc<Member>>) -> Result<Arc<Member>> {
        let (format, replaces) = (&self.archive().format, replaces.map(Arc::as_ref));
        let is_known = replaces.is_some_and(|old| old.name == member.name);
        let name = if is_known { member.name.to_vec() } else { format.check_name(&member.name)? };
        let (content, modified) = (member.content()?.into_owned().into(), member.modified.unwrap_or(self.modified));
        catch_panic(|| format.make_member(NewMember { name: &name, content, modified, replaces })).map(Arc::new)
    }

    /// Whether the library still has in a file's slot what it had.
    fn is_intact(&self, before: &PreviousVersion, overruled: &HashSet<Slot>, id: FileId, file: &ListedFile) -> bool {
        let has_member = self.archive().get(before.new_slot(file.slot)).is_some();
        if before.library.get(file.slot).is_some() != has_member || overruled.contains(&file.slot) {
            return false;
        }
        match self.states.edit(id) {
            Some(edit) if !has_member => before.arrival(&edit.inherited.stored_name).is_none(),
            _ => !before.they_changed(file.slot) || before.originals.contains_key(&file.slot),
        }
    }

    /// A file whose member is as it was stays the same file. Any other member gets a new one.
    fn relist_files(&mut self, before: &PreviousVersion, overruled: &HashSet<Slot>) {
        let count = self.archive().totals().members;
        let listing = Listing::new(count, before.ignore_case, self.listing.next_id(), before.reconciled.next_slot);
        let old_listing = std::mem::replace(&mut self.listing, listing);
        let mut unique_names = unique_names_for(self.archive());
        let mut old_names: HashMap<Slot, &str> = HashMap::default();
        for (id, file) in old_listing.iter() {
            let mut slot = before.new_slot(file.slot);
            let is_intact = self.is_intact(before, overruled, id, file);
            // Members of one name are numbered afresh when another joins them, as they were before it left.
            let has_new_namesake =
                |old: &Arc<Member>| before.arrival(&old.name).is_some_and(|new| new.name == old.name);
            let is_renumbered = matches!(self.states.get(id), FileState::Stored)
                && before.library.get(file.slot).is_some_and(has_new_namesake);
            let keeps_name = match self.states.get(id) {
                FileState::Scratch(_) => before.arrival(&escape::stored_name(file.name.as_bytes())).is_none(),
                _ => is_intact && !is_renumbered,
            };
            if !keeps_name || !unique_names.reserve(&file.name) {
                let stored_names = [before.library.get(file.slot), self.archive().get(slot)];
                if let [Some(old), Some(new)] = stored_names
                    && old.name == new.name
                    && !self.is_scratch(id)
                    && !is_renumbered
                {
                    old_names.insert(slot, &file.name);
                }
                self.supersede(before, id, file);
                continue;
            }
            if !is_intact {
                slot = self.listing.fresh_slot();
            }
            self.listing.insert(id, ListedFile { slot, revision: file.revision + 1, ..file.clone() });
            self.carry_over_file(before, id, file);
        }

        let undated = self.store().stamp().modified;
        let mut unnamed = Vec::new();
        for (slot, member) in self.write_back.archive().iter() {
            match old_names.get(&slot) {
                _ if self.listing.at(slot).is_some() => {}
                Some(name) if unique_names.reserve(name) => drop(self.listing.add((*name).into(), slot, undated)),
                _ => unnamed.push((slot, super::spelled(self.write_back.archive(), self.lower, &member.name))),
            }
        }
        for (name, (slot, _)) in unique_names.assign(unnamed.iter().map(|(_, name)| name)).into_iter().zip(&unnamed) {
            self.listing.add(name, *slot, undated);
        }
    }

    /// Ties a file that stays to the new library. `file` is its old entry.
    fn carry_over_file(&mut self, before: &PreviousVersion, id: FileId, file: &ListedFile) {
        let (old, new) = (before.library.get(file.slot), self.member(id).cloned());
        if let Some((old, new)) = old.zip(new.as_ref())
            && new.modified.is_some_and(|time| old.modified != Some(time))
        {
            self.events.push(Event::Time(id));
        }
        let Some(Fallback::Member(fallback)) = self.states.edit(id).map(|edit| edit.fallback().clone()) else { return };
        let carried = match new {
            Some(new) if old.is_some_and(|old| Arc::ptr_eq(old, &fallback)) => Ok(new),
            new => self.remake(&fallback, new.as_ref()),
        };
        match carried {
            Ok(member) => self.states.set_fallback(id, Fallback::Member(member)),
            Err(error) => {
                self.states.set_fallback(id, Fallback::Unneeded);
                self.set_aside_member(&file.name, &fallback, error.to_string(), Acknowledged::No);
            }
        }
    }

    /// Detaches a file whose member another program changed. Open handles can still read it.
    fn supersede(&mut self, before: &PreviousVersion, id: FileId, file: &ListedFile) {
        let acknowledged = match self.states.get(id) {
            FileState::Writing(edit) if edit.progress() == Progress::Pending => Some(Acknowledged::Yes),
            FileState::Scratch(_) => Some(Acknowledged::No),
            _ => None,
        };
        self.leave_tombstone(id, file, before.library.get(file.slot).map(Arc::as_ref), None);
        let shown = draft_of(before.library.get(file.slot), file);
        self.states.supersede(id, shown, ErrorKind::Stale.because(CONFLICT).context(&file.name));
        if let Some(acknowledged) = acknowledged {
            self.set_aside_as(id, &file.name, CONFLICT.into(), acknowledged);
        }
        self.events.push(Event::NameLost(id, file.name.clone()));
    }

    fn carry_over_tombstones(&mut self, before: &PreviousVersion) {
        let old = std::mem::take(&mut self.tombstones);
        for tombstone in old.iter().filter(|tombstone| before.arrival(&tombstone.inherited.stored_name).is_none()) {
            if !self.listing.namesakes(tombstone.name.as_bytes()).any(|(_, file)| file.name == tombstone.name) {
                let removed =
                    tombstone.removed.as_ref().and_then(|(id, old)| Some((*id, self.remake(old, None).ok()?)));
                self.tombstones.open(Tombstone { slot: before.new_slot(tombstone.slot), removed, ..tombstone.clone() });
            }
        }
    }
}
