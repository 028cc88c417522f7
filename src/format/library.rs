//! A library in memory: a format and its members in order.

use super::{Depth, Fault, Format, MAX_LIBRARY, Member, Sink, Strength, SymbolTable};
use crate::error::{Result, fail};
use crate::escape;
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

/// A member's rank in library order. It stays the same while others come and go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place(pub u32);

#[derive(Clone, Copy, Default)]
pub struct Totals {
    pub members: usize,
    pub bytes: usize,
}

pub struct Library {
    pub format: Arc<dyn Format>,
    /// Why writing the library back would lose something.
    pub read_only: Option<String>,
    members: BTreeMap<Place, Arc<Member>>,
    /// The place of each member that was read from the file, by its `origin`.
    origins: Vec<Place>,
    stored_bytes: usize,
    symbols: OnceLock<SymbolTable<Place>>,
}

impl Library {
    pub fn new(format: impl Format + 'static, members: Vec<Arc<Member>>) -> Self {
        let numbered = |(number, mut member): (usize, Arc<Member>)| {
            Arc::make_mut(&mut member).origin = Some(number);
            (Place(number as u32), member)
        };
        let members: BTreeMap<_, _> = members.into_iter().enumerate().map(numbered).collect();
        Library {
            format: Arc::new(format),
            read_only: None,
            origins: members.keys().copied().collect(),
            stored_bytes: members.values().map(|member| member.stored_size()).sum(),
            members,
            symbols: OnceLock::new(),
        }
    }

    /// Gives the members of a library that was just read the places that they had before.
    pub fn restore_places(&mut self, places: Vec<Place>) {
        let members = std::mem::take(&mut self.members).into_values();
        self.members = places.iter().copied().zip(members).collect();
        self.origins = places;
    }

    pub fn get(&self, place: Place) -> Option<&Arc<Member>> {
        self.members.get(&place)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Place, &Arc<Member>)> {
        self.members.iter().map(|(&place, member)| (place, member))
    }

    pub fn members(&self) -> Vec<&Member> {
        self.members.values().map(Arc::as_ref).collect()
    }

    pub fn totals(&self) -> Totals {
        Totals { members: self.members.len(), bytes: self.stored_bytes }
    }

    /// Puts a member in a place or empties it, and returns what was there.
    pub fn set(&mut self, place: Place, member: Option<Arc<Member>>) -> Option<Arc<Member>> {
        self.symbols.take();
        self.stored_bytes += member.as_ref().map_or(0, |member| member.stored_size());
        let old = match member {
            Some(member) => self.members.insert(place, member),
            None => self.members.remove(&place),
        };
        self.stored_bytes -= old.as_ref().map_or(0, |member| member.stored_size());
        old
    }

    pub fn check_room(&self) -> Result<()> {
        let totals = self.totals();
        // The allowance is for headers, padding and the index.
        if (totals.bytes + totals.bytes / 8 + 128 * totals.members) as u64 > MAX_LIBRARY {
            fail!(Full, "the library would outgrow the limit of {} GiB", MAX_LIBRARY >> 30);
        }
        self.format.as_limits().map_or(Ok(()), |limits| limits.check_room(totals))
    }

    pub fn write(&self, sink: &mut dyn Sink) -> Result<Vec<String>> {
        self.format.write(&self.members(), sink)
    }

    pub fn faults(&self) -> Vec<Fault> {
        self.format.faults(&self.members(), Depth::Full)
    }

    pub fn symbols(&self) -> &SymbolTable<Place> {
        self.symbols.get_or_init(|| {
            let places: Vec<Place> = self.members.keys().copied().collect();
            let index = self.format.as_symbols().map(|symbols| symbols.index(&self.members())).unwrap_or_default();
            let entries = index.into_iter().map(|(name, member)| (name.clone(), places[member]));
            SymbolTable::new(entries, self.format.rules().symbols_ignore_case)
        })
    }

    /// The member that a linker would take for a symbol.
    ///
    /// The file's dictionary answers first. Shipped dictionaries have holes and wrong entries, so
    /// a hit counts only if the member bears it out, and a miss goes to the members' own records.
    pub fn find_symbol(&self, name: &[u8]) -> Option<Place> {
        let confirmed = self.format.as_symbols()?.probe(name).and_then(|origin| {
            let place = *self.origins.get(origin)?;
            let indexed = |symbol: &super::Symbol| symbol.since == super::Symbol::INDEXED && symbol.name == name;
            self.get(place)?.known_symbols().iter().any(indexed).then_some(place)
        });
        confirmed.or_else(|| self.symbols().find(name))
    }

    /// A warning for each member at `fresh` that defines what another member defines too.
    pub fn second_definitions(&self, fresh: &[Place]) -> Vec<String> {
        let mut wanted: HashMap<&[u8], Place> = HashMap::default();
        for (place, member) in fresh.iter().filter_map(|&place| Some((place, self.get(place)?))) {
            let strong = member.known_symbols().iter().filter(|symbol| symbol.strength == Strength::Strong);
            wanted.extend(strong.map(|symbol| (&symbol.name[..], place)));
        }
        let mut warnings = BTreeMap::new();
        for (place, member) in self.iter().filter(|_| !wanted.is_empty()) {
            for symbol in member.known_symbols() {
                if let Some(&other) = wanted.get(&symbol.name[..]).filter(|&&other| other != place) {
                    warnings.entry(other).or_insert_with(|| {
                        let [name, symbol, first] = [&self.members[&other].name, &symbol.name, &member.name];
                        let [name, symbol, first] = [name, symbol, first].map(|text| escape::text(text));
                        format!("{name} defines {symbol}, as {first} does; a linker takes only one")
                    });
                }
            }
        }
        warnings.into_values().collect()
    }
}
