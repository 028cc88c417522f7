//! Which entries the index has after a save. Those of untouched members stay, in their order.

use super::format::{ArFormat, Placed};
use super::header::Header;
use super::map::{Layout, Line, Map};
use super::scan::{self, Machine, Scan};
use super::{Flavour, symbols};
use crate::error::Result;
use crate::escape::text;
use crate::{IndexEntry, Member};
use foldhash::HashSet;

/// Whether an archive without an index is to get one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AddIndex {
    ForNewSymbols,
    Always,
}

/// The members of a save. Some keep the entries that the file has for them, and the others bring fresh ones.
pub struct Plan<'a> {
    archive: &'a ArFormat,
    members: &'a [Placed<'a>],
    /// For each slot, the position of its member if that keeps its entries.
    kept: Vec<Option<usize>>,
    fresh: Vec<(usize, &'a [IndexEntry])>,
    has_ec_map: bool,
    /// The tables that the file lacks so far.
    new_maps: Vec<Map>,
}

impl<'a> Plan<'a> {
    /// `None` if the archive stays without an index.
    pub fn new(archive: &'a ArFormat, members: &'a [Placed<'a>], add: AddIndex) -> Result<Option<Self>> {
        let mut new_maps = Vec::new();
        if archive.maps.is_empty() {
            if add == AddIndex::ForNewSymbols && (archive.package.is_some() || !gains_symbols(archive, members)?) {
                return Ok(None);
            }
            new_maps = match archive.flavour {
                Flavour::Gnu | Flavour::Gnu64 | Flavour::Aix => vec![Map::gnu()],
                Flavour::Coff => vec![Map::gnu(), Map::coff()],
                Flavour::Bsd => vec![Map::bsd()],
            };
        }
        let (mut kept, mut fresh) = (vec![None; archive.slots.len()], Vec::new());
        let mut has_ec_map = archive.ec_map().is_some();
        for (position, Placed { member, .. }) in members.iter().enumerate() {
            let symbols = symbols::offered(archive, member)?;
            match archive.indexed_origin(member) {
                Some(origin) if kept[origin].is_none() => kept[origin] = Some(position),
                _ if symbols.is_empty() => {}
                _ => {
                    fresh.push((position, symbols));
                    if archive.flavour == Flavour::Coff
                        && !has_ec_map
                        && scan::machine(member)? == Some(Machine::Arm64Ec)
                    {
                        has_ec_map = true;
                        new_maps.push(Map::ec());
                    }
                }
            }
        }
        Ok(Some(Plan { archive, members, kept, fresh, has_ec_map, new_maps }))
    }

    /// Each table to write, with its entries.
    pub fn tables(&self) -> Result<Vec<(&Map, Vec<Line<'_>>)>> {
        let mut tables = Vec::new();
        for map in self.archive.maps.iter().chain(&self.new_maps) {
            let lines = self.lines(map)?;
            if !(lines.is_empty() && self.can_go(map)?) {
                tables.push((map, lines));
            }
        }
        Ok(tables)
    }

    /// Whether to leave out a table that has lost all its entries. It stays if there is still an object, for which
    /// GNU ld wants an index, and in the other flavours, which only their index tells from GNU's.
    fn can_go(&self, map: &Map) -> Result<bool> {
        if map.entries.is_empty() || self.archive.flavour != Flavour::Gnu && map.layout != Layout::Ec {
            return Ok(false);
        }
        for Placed { member, .. } in self.members {
            let needs_it = match map.layout {
                Layout::Ec => scan::machine(member)? == Some(Machine::Arm64Ec),
                _ => scan::is_object(member)?,
            };
            if needs_it {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn lines<'m>(&'m self, map: &'m Map) -> Result<Vec<Line<'m>>> {
        let added: usize = self.fresh.iter().map(|(_, symbols)| symbols.len()).sum();
        let (mut lines, mut lost) = (Vec::with_capacity(map.entries.len() + added), Vec::new());
        for (entry, owner) in self.archive.owners(map) {
            match owner.and_then(|owner| self.kept[owner]) {
                Some(position) => lines.push(Line { name: map.name(entry), position }),
                None => lost.push(map.name(entry)),
            }
        }
        let untouched = lines.len();
        for &(position, symbols) in &self.fresh {
            let side = self.side(self.members[position].member)?;
            let own = symbols.iter().filter(|symbol| side.is_listed_in(map, &symbol.name));
            lines.extend(own.map(|symbol| Line { name: &symbol.name, position }));
        }
        if self.archive.flavour == Flavour::Coff && (lines.len() > untouched || !lost.is_empty()) {
            self.keep_one_definer(map, &mut lines, untouched, lost)?;
        }
        if !map.layout.is_sorted() {
            if map.entries.is_sorted_by_key(|entry| entry.member) || untouched == 0 {
                lines.sort_by_key(|line| line.position);
            }
        } else if lines.len() > untouched {
            lines.sort_by_key(|line| (line.name, line.position));
        }
        Ok(lines)
    }

    /// A COFF index names only one member for each symbol. That member stays, and the next definer replaces one that
    /// has gone.
    fn keep_one_definer<'m>(
        &'m self,
        map: &Map,
        lines: &mut Vec<Line<'m>>,
        untouched: usize,
        lost: Vec<&[u8]>,
    ) -> Result<()> {
        let added = lines.split_off(untouched);
        let mut taken: HashSet<&[u8]> = lines.iter().map(|line| line.name).collect();
        lines.extend(added.into_iter().filter(|line| taken.insert(line.name)));
        let lost = lost.into_iter().filter(|name| !taken.contains(name)).collect();
        let members: Vec<&Member> = self.members.iter().map(|placed| placed.member).collect();
        for (name, position) in symbols::other_definers(self.archive, &members, &lost)? {
            if self.side(members[position])?.is_listed_in(map, name) && taken.insert(name) {
                lines.push(Line { name, position });
            }
        }
        Ok(())
    }

    fn side(&self, member: &Member) -> Result<Side> {
        if self.has_ec_map { Side::of(self.archive, member) } else { Ok(Side::Native) }
    }

    /// The positions of the members that the second table of a COFF library numbers, in its order.
    pub fn numbered_members(&self, tables: &[(&Map, Vec<Line>)]) -> Vec<usize> {
        let Some((map, _)) = tables.iter().find(|(map, _)| map.layout == Layout::Coff) else { return Vec::new() };
        // A member that the old table did not number gets a number only if it has gained an entry.
        let mut is_due: Vec<bool> =
            self.members.iter().map(|placed| placed.slot.is_none() || !self.archive.index_is_sound).collect();
        for line in tables.iter().flat_map(|(_, lines)| lines) {
            is_due[line.position] = true;
        }
        let old = map.members.iter().filter_map(|&offset| self.kept[self.archive.slot_at(offset)?]);
        let mut numbered: Vec<usize> = old.collect();
        numbered.iter().for_each(|&position| is_due[position] = false);
        numbered.extend((0..is_due.len()).filter(|&position| is_due[position]));
        // Early versions of Visual C++ number them in another order.
        if map.members.is_sorted() {
            numbered.sort_unstable();
        }
        numbered
    }

    /// What the user should know about an index that had to be made from the members.
    pub fn warnings(&self) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        if self.archive.index_is_sound {
            return Ok(warnings);
        }
        if !self.archive.maps.is_empty() {
            warnings.push("the symbol index was unsound, and has been made anew from the members".into());
        }
        for Placed { member, slot } in self.members {
            if slot.is_some()
                && member.known_index_entries().is_empty()
                && let Scan::Opaque(what) = scan::member(member)?
            {
                warnings.push(symbols::not_indexed(&text(&member.name), what));
            }
        }
        Ok(warnings)
    }
}

/// Whether the new members define anything that the file's own did not.
fn gains_symbols(archive: &ArFormat, members: &[Placed]) -> Result<bool> {
    let mut gained: HashSet<&[u8]> = HashSet::default();
    for placed in members.iter().filter(|placed| placed.slot.is_none()) {
        gained.extend(symbols::offered(archive, placed.member)?.iter().map(|symbol| &symbol.name[..]));
    }
    let mut gone = vec![true; archive.slots.len()];
    members.iter().filter_map(|placed| archive.origin(placed.member)).for_each(|origin| gone[origin] = false);
    for (slot, _) in archive.slots.iter().zip(gone).filter(|&(_, gone)| gone) {
        if !gained.is_empty()
            && let Scan::Object(globals) = scan::content(&archive.image.read(slot.content.clone())?)
        {
            for global in globals.iter().filter(|global| global.is_offered()) {
                gained.remove(&global.name[..]);
            }
        }
    }
    Ok(!gained.is_empty())
}

/// Which tables of an ARM64EC library list a member. In any other archive all members are native.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Native,
    Ec,
}

impl Side {
    /// For a library with an EC map. A member that does not name its machine takes the side of the file's member of
    /// the same name.
    pub fn of(archive: &ArFormat, member: &Member) -> Result<Side> {
        let is_namesake =
            |owner: usize| Header::unpack(&archive.slots[owner].header).name == Header::unpack(&member.header).name;
        let is_ec = match scan::machine(member)? {
            Some(machine) => machine != Machine::Another,
            None => archive.ec_map().is_some_and(|map| archive.owners(map).any(|(_, it)| it.is_some_and(is_namesake))),
        };
        Ok(if is_ec { Side::Ec } else { Side::Native })
    }

    pub fn is_listed_in(self, map: &Map, symbol: &[u8]) -> bool {
        // The three objects that describe a DLL are native, and serve both sides.
        let describes_dll = || {
            symbol.starts_with(b"__IMPORT_DESCRIPTOR_")
                || symbol == b"__NULL_IMPORT_DESCRIPTOR"
                || symbol.starts_with(b"\x7f") && symbol.ends_with(b"_NULL_THUNK_DATA")
        };
        match map.layout {
            Layout::Ec => self == Side::Ec || describes_dll(),
            _ => self == Side::Native,
        }
    }
}
