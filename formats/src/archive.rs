//! A library in memory: a format and its members in order.

mod editing;
mod linking;
mod reading;

use super::{Format, IndexEntry, MAX_LIBRARY, Member, Strength, SymbolTable};
use crate::error::{Result, fail};
use crate::escape;
use crate::format::written_size;
use crate::name_table::NameTable;
use bytes::Bytes;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A member's rank in library order. It stays the same while others come and go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(pub u32);

/// How many members a library has, and how many bytes they take in it.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    /// The number of members.
    pub members: usize,
    /// The sum of their stored sizes.
    pub bytes: usize,
}

/// A library in memory, in any format: its [`Member`]s in order, and the symbols that they define.
///
/// [`parse`](Archive::parse) or [`create`](Archive::create) one, edit it, and take the result from
/// [`to_bytes`](Archive::to_bytes). The [crate's front page](crate) has examples.
pub struct Archive {
    #[doc(hidden)]
    pub format: Arc<dyn Format>,
    /// Why writing the library back would lose something.
    #[doc(hidden)]
    pub read_only: Option<String>,
    members: BTreeMap<Slot, Arc<Member>>,
    /// The slot of each member that was read from the file, by its `origin`.
    origins: Vec<Slot>,
    /// The members as they were read, from the first edit on. Faults are found from these.
    unedited: Option<Vec<Arc<Member>>>,
    stored_bytes: usize,
    symbols: OnceLock<SymbolTable<Slot>>,
}

/// What the formats and the filesystem use. Like [`crate::internal`], it is not stable.
#[doc(hidden)]
impl Archive {
    pub fn new(format: impl Format + 'static, members: Vec<Arc<Member>>) -> Self {
        let numbered = |(number, mut member): (usize, Arc<Member>)| {
            Arc::make_mut(&mut member).origin = Some(number);
            (Slot(number as u32), member)
        };
        let members: BTreeMap<_, _> = members.into_iter().enumerate().map(numbered).collect();
        Archive {
            format: Arc::new(format),
            read_only: None,
            unedited: None,
            origins: members.keys().copied().collect(),
            stored_bytes: members.values().map(|member| member.stored_size()).sum(),
            members,
            symbols: OnceLock::new(),
        }
    }

    /// Gives the members of a library that was just read the slots that they had before.
    pub fn restore_slots(&mut self, slots: Vec<Slot>) {
        let members = std::mem::take(&mut self.members).into_values();
        self.members = slots.iter().copied().zip(members).collect();
        self.origins = slots;
    }

    pub fn get(&self, slot: Slot) -> Option<&Arc<Member>> {
        self.members.get(&slot)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Slot, &Arc<Member>)> {
        self.members.iter().map(|(&slot, member)| (slot, member))
    }

    pub fn totals(&self) -> Totals {
        Totals { members: self.members.len(), bytes: self.stored_bytes }
    }

    /// Puts a member in a slot or empties it, and returns what was there.
    pub fn set(&mut self, slot: Slot, member: Option<Arc<Member>>) -> Option<Arc<Member>> {
        self.unedited.get_or_insert_with(|| self.members.values().cloned().collect());
        self.symbols.take();
        self.stored_bytes += member.as_ref().map_or(0, |member| member.stored_size());
        let old = match member {
            Some(member) => self.members.insert(slot, member),
            None => self.members.remove(&slot),
        };
        self.stored_bytes -= old.as_ref().map_or(0, |member| member.stored_size());
        old
    }

    pub fn check_room(&self) -> Result<()> {
        let totals = self.totals();
        // Only writing tells the size of headers, padding and index, which is worth the time near the limit.
        let is_near_limit = totals.bytes as u64 + 128 * totals.members as u64 > MAX_LIBRARY / 2;
        if is_near_limit && written_size(&*self.format, &self.members())? > MAX_LIBRARY {
            fail!(Full, "the library would outgrow the limit of {} GiB", MAX_LIBRARY >> 30);
        }
        self.format.as_limits().map_or(Ok(()), |limits| limits.check_room(totals))
    }

    /// Refuses now what a later save would refuse.
    pub fn check_writable(&self) -> Result<()> {
        match self.format.as_limits() {
            Some(limits) if limits.needs_dry_run() => super::to_bytes(&*self.format, &self.members()).map(drop),
            _ => Ok(()),
        }
    }

    pub fn has_symbol_table(&self) -> bool {
        self.symbols.get().is_some()
    }

    pub fn symbols(&self) -> &SymbolTable<Slot> {
        self.symbols.get_or_init(|| {
            let slots: Vec<Slot> = self.members.keys().copied().collect();
            let index = self.format.as_symbols().map(|symbols| symbols.index(&self.members())).unwrap_or_default();
            let entries = index.into_iter().map(|(name, member)| (name.clone(), slots[member]));
            SymbolTable::new(entries, self.format.rules().symbols_ignore_case)
        })
    }

    /// The member that a linker would take for a symbol.
    ///
    /// Until the table of all symbols is needed, the file's dictionary answers. Shipped dictionaries have holes and
    /// wrong entries, so a hit counts only if the member bears it out, and a miss goes to the members' own records.
    pub fn find_symbol(&self, name: &[u8]) -> Option<Slot> {
        /// In a larger member, searching the entries at each lookup would cost more than building the table.
        const FEW_ENTRIES: usize = 256;
        if let Some(table) = self.symbols.get() {
            return table.find(name);
        }
        let confirmed = self.format.as_symbols()?.probe(name).and_then(|origin| {
            let slot = *self.origins.get(origin)?;
            let indexed = |symbol: &IndexEntry| symbol.precedence == IndexEntry::INDEXED && symbol.name == name;
            self.get(slot)?.known_index_entries().iter().take(FEW_ENTRIES).any(indexed).then_some(slot)
        });
        confirmed.or_else(|| self.symbols().find(name))
    }

    /// A warning for each member at `fresh` that defines what is defined elsewhere too or, where
    /// case is ignored, differs from that only in case.
    pub fn second_definitions(&self, fresh: &[Slot]) -> Vec<(Slot, String)> {
        let fresh = fresh.iter().filter_map(|&slot| Some((slot, self.get(slot)?)));
        let wanted: Vec<(Slot, &IndexEntry)> = fresh
            .flat_map(|(slot, member)| member.known_index_entries().iter().map(move |symbol| (slot, symbol)))
            .collect();
        let mut table = NameTable::new(wanted.len(), self.format.rules().symbols_ignore_case);
        // A template may be defined in thousands of members, and one of them shows any clash.
        for (at, (_, symbol)) in wanted.iter().enumerate() {
            let is_repeat = |other: usize| wanted[other].1.name == symbol.name && symbol.strength != Strength::Strong;
            table.insert_first(&symbol.name, at, is_repeat);
        }
        let mut warnings = BTreeMap::new();
        for (slot, member) in self.iter().filter(|_| !wanted.is_empty()) {
            for symbol in member.known_index_entries() {
                for (own_slot, own) in table.candidates(&symbol.name).take(8).map(|at| wanted[at]) {
                    let is_second = own.name == symbol.name && own_slot != slot && own.strength == Strength::Strong;
                    let is_twin = own.name != symbol.name && table.matches(&own.name, &symbol.name);
                    if is_second || is_twin {
                        let warning = || clash([&self.members[&own_slot].name, &own.name, &member.name, &symbol.name]);
                        warnings.entry((own_slot, is_twin)).or_insert_with(warning);
                    }
                }
            }
        }
        warnings.into_iter().map(|((slot, _), warning)| (slot, warning)).collect()
    }
}

/// Takes a member and its symbol, and the other member and its symbol.
fn clash(names: [&Bytes; 4]) -> String {
    let [member, symbol, other_member, other] = names.map(|name| escape::text(name));
    if symbol == other {
        return format!("{member} defines {symbol}, as {other_member} does; a linker takes only one");
    }
    format!(
        "{member} defines {symbol}, and {other_member} defines {other}; this library ignores case, so a linker takes \
         only one; `libraryfs create --case-sensitive` makes a library that keeps both"
    )
}
