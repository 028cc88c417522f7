//! The faults that only reading the members shows.

use super::format::{ArFormat, Slot};
use super::header::Header;
use super::imports::{self, Part};
use super::index::Side;
use super::map::Map;
use super::scan::{self, Scan};
use super::{Flavour, MAGIC, symbols};
use crate::error::Result;
use crate::escape::text;
use crate::symbol::Listed;
use crate::{Fault, FaultCode, Member, Symbol};
use foldhash::HashSet;

pub fn faults(archive: &ArFormat, members: &[&Member]) -> Vec<Fault> {
    let padding = |offset| {
        Fault::warning(FaultCode::TrailingBytes, offset, "padding follows the last member; some linkers refuse that")
    };
    let faults = Vec::from_iter(archive.padding.map(padding));
    if archive.package.is_some() || archive.flavour == Flavour::Aix {
        return faults;
    }
    let tables = archive.maps.iter().map(|map| Table::new(archive, map)).collect();
    let mut survey = Survey { archive, tables, faults, objects: Objects::default() };
    for (member, origin) in members.iter().filter_map(|member| Some((member, archive.origin(member)?))) {
        if let Err(error) = survey.visit(member, origin) {
            let detail = format!("{}: {error}", text(&member.name));
            return vec![Fault::new(FaultCode::Unreadable, archive.slots[origin].offset, detail)];
        }
    }
    survey.finish()
}

struct Survey<'a> {
    archive: &'a ArFormat,
    tables: Vec<Table<'a>>,
    faults: Vec<Fault>,
    objects: Objects<'a>,
}

/// What can be judged only when all members have been seen.
#[derive(Default)]
struct Objects<'a> {
    offer_symbols: bool,
    are_not_all_mach_o: bool,
    /// With the alignment that each lacks.
    misaligned: Vec<(&'a Member, &'a Slot, usize)>,
    /// With what each is.
    opaque: Vec<(&'a Member, &'a Slot, &'static str)>,
    import_parts: Vec<Part<'a>>,
}

impl<'a> Survey<'a> {
    fn visit(&mut self, member: &'a Member, origin: usize) -> Result<()> {
        let (archive, objects) = (self.archive, &mut self.objects);
        let slot = &archive.slots[origin];
        let globals = match scan::member(member)? {
            Scan::Object(globals) => globals,
            // To SDCC's linker, anything else defines nothing.
            _ if !slot.listed.is_empty() && archive.is_for_sdcc()? => Vec::new(),
            Scan::Opaque(what) => {
                objects.opaque.push((member, slot, what));
                return Ok(());
            }
            Scan::Other => {
                objects.opaque.extend(scan::may_be_object(member)?.then_some((member, slot, scan::IN_UNKNOWN_FORMAT)));
                return Ok(());
            }
        };
        let wrong_flavour = archive.wrong_flavour_for(member)?;
        self.faults.extend(wrong_flavour.map(|detail| Fault::warning(FaultCode::BadObject, slot.offset, detail)));
        objects.offer_symbols |= globals.iter().any(Symbol::is_offered);
        match scan::mach_o_alignment(member)? {
            Some(alignment) if slot.content.start.is_multiple_of(alignment) => {}
            Some(alignment) => objects.misaligned.push((member, slot, alignment)),
            None => objects.are_not_all_mach_o = true,
        }
        objects.import_parts.extend(Part::of(member, slot.offset, &globals)?);

        let side = if archive.ec_map().is_some() { Side::of(archive, member)? } else { Side::Native };
        if let Some(difference) = self.tables.iter().find_map(|table| table.compare(&globals, origin, side)) {
            let detail = format!("{} {difference}", text(&member.name));
            self.faults.push(Fault::new(FaultCode::StaleIndex, slot.offset, detail));
        }
        Ok(())
    }

    fn finish(self) -> Vec<Fault> {
        let Survey { archive, tables, mut faults, objects } = self;
        if tables.is_empty() && objects.offer_symbols {
            let detail = "the archive has no symbol index, which linkers need";
            faults.push(Fault::new(FaultCode::NoIndex, MAGIC.len(), detail));
        }
        faults.extend(unindexed(&objects.opaque));
        // Only a warning, since the librarian that indexed the object may know a form of it that is not known here.
        let damaged = objects.opaque.iter().filter(|(_, slot, what)| *what == scan::DAMAGED && !slot.listed.is_empty());
        faults.extend(damaged.map(|(member, slot, what)| {
            let detail = format!("{} is {what}; a linker that takes it may fail", text(&member.name));
            Fault::warning(FaultCode::BadObject, slot.offset, detail)
        }));
        // Another flavour, with objects for other systems too, is not meant for Apple's linker.
        if archive.flavour == Flavour::Bsd || !objects.are_not_all_mach_o {
            faults.extend(objects.misaligned.iter().map(|&(member, slot, alignment)| {
                let detail = format!(
                    "{} does not start at a multiple of {alignment}, so Apple's tools may refuse it",
                    text(&member.name)
                );
                // LLVM's linker takes any alignment, and only it reads the other flavours.
                let fault = if archive.flavour == Flavour::Bsd && alignment == 8 { Fault::new } else { Fault::warning };
                fault(FaultCode::Misaligned, slot.offset, detail)
            }));
        }
        faults.extend(imports::faults(objects.import_parts));
        faults
    }
}

/// A fault for each object that neither its own bytes nor the index give symbols for.
///
/// An object may well define nothing. So this is only a warning where a librarian that could read the object has
/// stored it: Microsoft's, or one that has indexed others of its kind. It is also a warning where only its name
/// suggests that the member is an object.
fn unindexed(opaque: &[(&Member, &Slot, &'static str)]) -> Vec<Fault> {
    let (lacking, indexed): (Vec<_>, Vec<_>) = opaque.iter().partition(|(_, slot, _)| slot.listed.is_empty());
    let indexed_kinds: HashSet<&str> = indexed.into_iter().map(|&(.., what)| what).collect();
    let fault = |&(member, slot, what): &(&Member, &Slot, &'static str)| {
        let header = Header::unpack(&slot.header);
        let is_only_a_risk = match what {
            scan::COMPILED_WITH_GL => !header.has_owner(),
            scan::IN_UNKNOWN_FORMAT if !indexed_kinds.contains(what) => true,
            _ => indexed_kinds.contains(what) && !header.may_be_ours(),
        };
        let fault = if is_only_a_risk { Fault::warning } else { Fault::new };
        fault(FaultCode::Unindexed, slot.offset, symbols::not_indexed(&text(&member.name), what))
    };
    lacking.into_iter().map(fault).collect()
}

/// One table of the index, ready for look-up.
struct Table<'a> {
    map: &'a Map,
    names: HashSet<&'a [u8]>,
    by_origin: Vec<Vec<&'a [u8]>>,
}

impl<'a> Table<'a> {
    fn new(archive: &'a ArFormat, map: &'a Map) -> Self {
        let mut by_origin = vec![Vec::new(); archive.slots.len()];
        for (entry, owner) in archive.owners(map).filter_map(|(entry, owner)| Some((entry, owner?))) {
            by_origin[owner].push(map.name(entry));
        }
        Table { map, names: map.entries.iter().map(|entry| map.name(entry)).collect(), by_origin }
    }

    /// How the table differs from the globals of a member.
    fn compare(&self, globals: &[Symbol], origin: usize, side: Side) -> Option<String> {
        let with = |wanted: fn(Listed) -> bool| {
            globals.iter().filter(move |global| wanted(global.listed)).map(|global| &global.name[..])
        };
        // It is enough that an entry leads to some definer: a COFF index names only one.
        let expected = with(|listed| listed == Listed::Always).filter(|name| side.is_listed_in(self.map, name));
        if let Some(names) = first_and_count(expected.filter(|name| !self.names.contains(name))) {
            return Some(format!("defines {names}, which the index lacks"));
        }
        let possible: HashSet<&[u8]> = with(|listed| listed != Listed::Never).collect();
        let names = first_and_count(self.by_origin[origin].iter().copied().filter(|name| !possible.contains(name)))?;
        Some(format!("does not define {names}, which the index has for it"))
    }
}

fn first_and_count<'a>(mut names: impl Iterator<Item = &'a [u8]>) -> Option<String> {
    let first = text(names.next()?);
    Some(match names.count() {
        0 => first.into_owned(),
        more => format!("{first} and {more} more"),
    })
}
