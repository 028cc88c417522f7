//! What `symbols/` needs of a library, and no more: a few bytes for each symbol.

use crate::edit::{UniqueNames, reserved_names};
use crate::error::Result;
use crate::format::{Archive, View};
use crate::store::{LazyAbove, Stamp, Store};
use std::path::Path;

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
        }
    }

    /// Roughly the memory that it takes.
    pub fn weight(&self) -> usize {
        512 + self.symbols.weight() + 4 * self.definers.len() + self.members.weight()
    }

    /// The file name of the member that a linker would take. An exact match wins.
    ///
    /// A linear search is quicker than building a table, since most names differ in length.
    pub fn find(&self, symbol: &[u8]) -> Option<Box<str>> {
        let in_any_case = || self.symbols.iter().position(|name| self.ignore_case && name.eq_ignore_ascii_case(symbol));
        let position = self.symbols.iter().position(|name| name == symbol).or_else(in_any_case)?;
        let mut namer = UniqueNames::without(self.reserved_names.iter().copied());
        namer.assign(self.members.iter()).into_iter().nth(self.definers[position] as usize)
    }
}
