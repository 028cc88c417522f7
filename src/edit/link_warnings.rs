//! Warnings that the changes made here keep a library from linking. Each is logged when it becomes true, and leaves
//! `status` when a later change makes it untrue. What was wrong with the library before is for `check` to say.

use crate::escape::text;
use crate::format::{Archive, Member, Slot, Symbols};
use crate::{name_table, recent};
use bytes::Bytes;
use foldhash::{HashMap, HashSet};
use std::collections::BTreeSet;
use std::sync::Arc;

/// What the saves of one library have done to its symbols.
#[derive(Default)]
pub struct LinkWarnings {
    /// The slots whose members were just saved, or have a warning of their own.
    suspects: BTreeSet<Slot>,
    /// Each symbol that a replaced or removed member defined, by its key, with that member's name.
    departed: HashMap<Vec<u8>, Bytes>,
    /// The needs that a one-pass linker missed before the first save, by the slot of their user.
    missed_before: Option<HashSet<(Slot, Bytes)>>,
    /// The messages that are true.
    logged: HashSet<String>,
}

impl LinkWarnings {
    /// Notes what the library was like before its first save. `members` gives those of the old file.
    pub fn note_start(&mut self, library: &Archive, members: impl FnOnce() -> Vec<(Slot, Arc<Member>)>) {
        if let (None, Some(format)) = (&self.missed_before, library.format.as_symbols()) {
            let (slots, members): (Vec<_>, Vec<_>) = members().into_iter().unzip();
            let missed = format.missed_needs(&Vec::from_iter(members.iter().map(Arc::as_ref)));
            self.missed_before = Some(missed.iter().map(|need| (slots[need.user], need.symbol.clone())).collect());
        }
    }

    /// Notes that a save has changed a slot, in which the old file had `old`.
    pub fn note_change(&mut self, library: &Archive, slot: Slot, old: Option<&Member>) {
        self.suspects.insert(slot);
        let (Some(old), Some(format)) = (old, library.format.as_symbols()) else { return };
        let kept = library.get(slot).map(|new| HashSet::from_iter(&format.references(new).defines)).unwrap_or_default();
        // Copies, since the names are slices of a member that should leave memory.
        let name = Bytes::copy_from_slice(&old.name);
        for symbol in format.references(old).defines.iter().filter(|symbol| !kept.contains(symbol)) {
            self.departed.insert(name_table::key(symbol, library.rules().symbols_ignore_case).into(), name.clone());
        }
    }

    /// Logs the warnings that have become true, and withdraws the others.
    pub fn review(&mut self, library: &Archive, label: &str) {
        let mut warnings = self.of_suspects(library);
        if let Some(format) = library.format.as_symbols() {
            warnings.extend(self.of_departed_symbols(library, format));
            warnings.extend(self.of_order(library, format));
        }
        let mut untrue = std::mem::take(&mut self.logged);
        for message in warnings.into_iter().map(|warning| format!("{label}: {warning}")) {
            if !untrue.remove(&message) && !self.logged.contains(&message) {
                log::warn!("{message}");
            }
            self.logged.insert(message);
        }
        untrue.iter().for_each(|message| recent::forget(message));
    }

    /// What the format said when it made each member, and symbols that are defined twice.
    fn of_suspects(&mut self, library: &Archive) -> Vec<String> {
        let suspects = Vec::from_iter(std::mem::take(&mut self.suspects));
        let own = suspects.iter().filter_map(|&slot| Some((slot, library.get(slot)?.warning.as_deref()?.to_owned())));
        let warnings = own.chain(library.second_definitions(&suspects));
        warnings.inspect(|(slot, _)| _ = self.suspects.insert(*slot)).map(|(_, warning)| warning).collect()
    }

    /// A warning for each symbol that has gone while a member needs it. This reads every member's symbols, so it
    /// is skipped unless a symbol has left its member.
    fn of_departed_symbols(&mut self, library: &Archive, format: &dyn Symbols) -> Vec<String> {
        if self.departed.is_empty() {
            return Vec::new();
        }
        let ignore_case = library.rules().symbols_ignore_case;
        for symbol in library.iter().flat_map(|(_, member)| &format.references(member).defines) {
            self.departed.remove(&*name_table::key(symbol, ignore_case));
        }
        let (mut warnings, mut reported) = (Vec::new(), HashSet::default());
        for (_, user) in library.iter() {
            for need in &format.references(user).needs {
                if let Some((key, definer)) = self.departed.get_key_value(&*name_table::key(need, ignore_case))
                    && reported.insert(key)
                {
                    let (user, need, definer) = (text(&user.name), text(need), text(definer));
                    warnings.push(format!("{user} needs {need}, which {definer} defined and no member defines now"));
                }
            }
        }
        warnings
    }

    /// A warning for each need that a one-pass linker misses, and did not miss before.
    fn of_order(&self, library: &Archive, format: &dyn Symbols) -> Vec<String> {
        let Some(before) = &self.missed_before else { return Vec::new() };
        let (slots, members): (Vec<_>, Vec<_>) = library.iter().map(|(slot, member)| (slot, &**member)).unzip();
        let missed = format.missed_needs(&members).into_iter();
        let new = missed.filter(|need| !before.contains(&(slots[need.user], need.symbol.clone())));
        new.map(|need| format!("{}; `libraryfs check --repair` reorders the members", need.describe(&members)))
            .collect()
    }
}
