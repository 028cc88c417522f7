//! What a linker would take from an [`Archive`].

use super::Archive;
use crate::name_table::key;
use crate::{Member, Slot};
use foldhash::HashSet;

impl Archive {
    /// The members that a linker would take for a symbol: the one that defines it, and then those that define what
    /// they need in turn. Weak needs take nothing. The list is empty if the library lacks the symbol.
    pub fn members_pulled_by(&self, symbol: impl AsRef<[u8]>) -> Vec<&Member> {
        let slots = self.find_symbol(symbol.as_ref()).map(|first| self.slots_pulled_by(first)).unwrap_or_default();
        slots.iter().map(|slot| &*self.members[slot]).collect()
    }

    /// The member in `first`, and all that linking it brings in. Only the symbols of those members are read.
    #[doc(hidden)]
    pub fn slots_pulled_by(&self, first: Slot) -> Vec<Slot> {
        let (Some(format), Some(member)) = (self.format.as_symbols(), self.get(first)) else { return Vec::new() };
        let ignore_case = self.rules().symbols_ignore_case;
        let definitions = |member| format.references(member).defines.iter().map(|name| key(name, ignore_case));

        // A symbol that a pulled member defines is not looked for, even if the index names another member.
        let mut resolved = HashSet::from_iter(definitions(member));
        let (mut pulled, mut is_pulled) = (vec![first], HashSet::from_iter([first]));
        let mut next = 0;
        while let Some(user) = pulled.get(next) {
            for need in &format.references(&self.members[user]).needs {
                if resolved.insert(key(need, ignore_case))
                    && let Some(definer) = self.find_symbol(need)
                    && is_pulled.insert(definer)
                {
                    resolved.extend(definitions(&self.members[&definer]));
                    pulled.push(definer);
                }
            }
            next += 1;
        }
        pulled
    }
}
