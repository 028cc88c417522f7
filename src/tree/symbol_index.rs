//! What `symbols/` needs of a library, and no more: a few bytes for each symbol.

use crate::edit::{UniqueNames, reserved_names};
use crate::error::Result;
use crate::format::{Archive, View};
use crate::name_table::NameTable;
use crate::store::{LazyAbove, Stamp, Store};
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Up to these numbers a linear search is quicker than building a table, since most names differ in length.
const FEW_SYMBOLS: usize = 1000;
const FEW_LOOKUPS: usize = 32;

/// Byte strings, end to end.
#[derive(Default)]
struct PackedNames {
    bytes: Vec<u8>,
    ends: Vec<u32>,
}

impl PackedNames {
    fn of<'a>(names: impl ExactSizeIterator<Item = &'a [u8]> + Clone) -> Self {
        let mut bytes = Vec::with_capacity(names.clone().map(<[u8]>::len).sum());
        let add = |name| {
            bytes.extend_from_slice(name);
            bytes.len() as u32
        };
        PackedNames { ends: names.map(add).collect(), bytes }
    }

    fn get(&self, position: usize) -> &[u8] {
        let start = position.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        &self.bytes[start as usize..self.ends[position] as usize]
    }

    fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        starts.zip(&self.ends).map(|(start, &end)| &self.bytes[start as usize..end as usize])
    }

    fn weight(&self) -> usize {
        self.bytes.len() + 4 * self.ends.len()
    }
}

/// Answers lookups in `symbols/` for a library that is not open, with the same result as its
/// [`Editor`](crate::edit::Editor) would give.
pub struct SymbolIndex {
    /// The state of the file that was indexed.
    pub stamp: Stamp,
    pub symbols_name: SymbolsName,
    /// In order of precedence.
    symbols: PackedNames,
    /// For each symbol, the position of its member in `members`.
    definers: Vec<u32>,
    /// As they are stored.
    members: PackedNames,
    reserved_names: Box<[&'static str]>,
    ignore_case: bool,
    lookups: AtomicUsize,
    table: OnceLock<NameTable<u32>>,
    /// The file name of each member, from the first hit on.
    file_names: OnceLock<PackedNames>,
}

/// What the name `symbols` leads to in a library's directory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SymbolsName {
    View,
    Absent,
    /// There is no such view, but a member may have the name.
    Unknown,
}

impl SymbolIndex {
    pub fn read(path: &Path) -> Result<Self> {
        let (store, library) = Store::open(path, LazyAbove::SMALL)?;
        let index = SymbolIndex::of(&library, store.stamp());
        store.check_readable().map(|()| index)
    }

    pub fn of(library: &Archive, stamp: Stamp) -> Self {
        let (members, symbols) = (library.members(), library.format.as_symbols());
        let definitions = symbols.map(|symbols| symbols.index(&members)).unwrap_or_default();
        let has_namesake =
            || members.iter().any(|member| member.name.eq_ignore_ascii_case(View::Symbols.name().as_bytes()));
        SymbolIndex {
            stamp,
            symbols_name: match symbols {
                Some(_) => SymbolsName::View,
                None if has_namesake() => SymbolsName::Unknown,
                None => SymbolsName::Absent,
            },
            symbols: PackedNames::of(definitions.iter().map(|(name, _)| &name[..])),
            definers: definitions.iter().map(|&(_, member)| member as u32).collect(),
            members: symbols
                .map(|_| PackedNames::of(members.iter().map(|member| &member.name[..])))
                .unwrap_or_default(),
            reserved_names: reserved_names(&*library.format).collect(),
            ignore_case: library.format.rules().symbols_ignore_case,
            lookups: AtomicUsize::new(0),
            table: OnceLock::new(),
            file_names: OnceLock::new(),
        }
    }

    /// Roughly the memory that it takes, with all that lookups may add.
    pub fn weight(&self) -> usize {
        let table = if self.definers.len() > FEW_SYMBOLS { 16 * self.definers.len() } else { 0 };
        512 + self.symbols.weight() + 4 * self.definers.len() + table + 2 * self.members.weight()
    }

    /// A hash table of the symbols, once there have been enough lookups to pay for it.
    fn table(&self) -> Option<&NameTable<u32>> {
        let build = || {
            let mut table = NameTable::new(self.definers.len(), self.ignore_case);
            self.symbols.iter().zip(0..).for_each(|(name, position)| table.insert(name, position));
            table
        };
        let pays = self.definers.len() > FEW_SYMBOLS && self.lookups.fetch_add(1, Ordering::Relaxed) >= FEW_LOOKUPS;
        pays.then(|| self.table.get_or_init(build))
    }

    /// An exact match wins over one in another letter case.
    fn position(&self, symbol: &[u8]) -> Option<usize> {
        let matches = |name: &[u8]| name == symbol || self.ignore_case && name.eq_ignore_ascii_case(symbol);
        let Some(table) = self.table() else {
            let in_any_case = || self.ignore_case.then(|| self.symbols.iter().position(matches))?;
            return self.symbols.iter().position(|name| name == symbol).or_else(in_any_case);
        };
        let matching = table.candidates(symbol).map(|at| at as usize).filter(|&at| matches(self.symbols.get(at)));
        matching.min_by_key(|&at| (self.symbols.get(at) != symbol, at))
    }

    /// The file name of the member that a linker would take.
    pub fn find(&self, symbol: &[u8]) -> Option<Box<str>> {
        let member = self.definers[self.position(symbol)?];
        let file_names = self.file_names.get_or_init(|| {
            let names = UniqueNames::without(self.reserved_names.iter().copied()).assign(self.members.iter());
            PackedNames::of(names.iter().map(|name| name.as_bytes()))
        });
        Some(String::from_utf8_lossy(file_names.get(member as usize)).into())
    }
}
