//! Comparing the index with the members, and making it anew.

use super::format::ArFormat;
use super::index::{AddIndex, Side};
use super::map::Map;
use super::scan::{self, Scan};
use super::{MAGIC, write};
use crate::error::{Result, fail};
use crate::escape::text;
use crate::symbol::Listed;
use crate::{Fault, FaultCode, Member, Repair, Symbol};
use foldhash::HashSet;
use std::sync::OnceLock;

/// The faults that only reading the members shows.
pub fn faults(archive: &ArFormat, members: &[&Member]) -> Vec<Fault> {
    let padding = |offset| {
        Fault::warning(FaultCode::TrailingBytes, offset, "padding follows the last member; some linkers refuse that")
    };
    let mut faults = Vec::from_iter(archive.padding.map(padding));
    if archive.package.is_some() {
        return faults;
    }
    let tables: Vec<Table> = archive.maps.iter().map(|map| Table::new(archive, map)).collect();
    for (member, origin) in members.iter().filter_map(|member| Some((member, archive.origin(member)?))) {
        let (name, offset) = (text(&member.name), archive.slots[origin].offset);
        match compare(archive, &tables, member, origin) {
            Ok(None) => {}
            Ok(Some(_)) if tables.is_empty() => {
                return vec![Fault::new(
                    FaultCode::NoIndex,
                    MAGIC.len(),
                    "the archive has no symbol index, which linkers need",
                )];
            }
            Ok(Some(difference)) => {
                faults.push(Fault::new(FaultCode::StaleIndex, offset, format!("{name} {difference}")))
            }
            Err(error) => return vec![Fault::new(FaultCode::Unreadable, offset, format!("{name}: {error}"))],
        }
    }
    faults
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
}

/// How the index differs from a member whose symbols can be read.
fn compare(archive: &ArFormat, tables: &[Table], member: &Member, origin: usize) -> Result<Option<String>> {
    let Scan::Object(globals) = scan::member(member)? else { return Ok(None) };
    if tables.is_empty() {
        return Ok(globals.iter().any(Symbol::is_offered).then(String::new));
    }
    let side = if archive.ec_map().is_some() { Side::of(archive, member)? } else { Side::Native };
    let with = |wanted: fn(Listed) -> bool| {
        globals.iter().filter(move |global| wanted(global.listed)).map(|global| &global.name[..])
    };
    let possible: HashSet<&[u8]> = with(|listed| listed != Listed::Never).collect();
    for table in tables {
        // It is enough that an entry leads to some definer: a COFF index names only one.
        let expected = with(|listed| listed == Listed::Always).filter(|name| side.is_listed_in(table.map, name));
        if let Some(names) = first_and_count(expected.filter(|name| !table.names.contains(name))) {
            return Ok(Some(format!("defines {names}, which the index lacks")));
        }
        let entries = table.by_origin[origin].iter().copied();
        if let Some(names) = first_and_count(entries.filter(|name| !possible.contains(name))) {
            return Ok(Some(format!("does not define {names}, which the index has for it")));
        }
    }
    Ok(None)
}

fn first_and_count<'a>(mut names: impl Iterator<Item = &'a [u8]>) -> Option<String> {
    let first = text(names.next()?);
    Some(match names.count() {
        0 => first.into_owned(),
        more => format!("{first} and {more} more"),
    })
}

impl Repair for ArFormat {
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        let is_mended = |fault: &Fault| {
            matches!(
                fault.code,
                FaultCode::NoIndex | FaultCode::BadIndex | FaultCode::StaleIndex | FaultCode::TrailingBytes
            )
        };
        if faults.is_empty() || !faults.iter().all(is_mended) {
            return Ok(None);
        }
        if faults.iter().any(|fault| fault.code == FaultCode::BadIndex) {
            for member in members {
                let is_unlisted = self.place(member).slot.is_some_and(|slot| slot.listed.is_empty());
                if is_unlisted && let Scan::Opaque(what) = scan::member(member)? {
                    fail!(Damaged, "{} is {what}, so a new index would lack its symbols", text(&member.name));
                }
            }
        }
        // A member whose symbols are not known is read again, and keeps its entries only if it is opaque.
        let forgetful: Vec<Member> =
            members.iter().map(|&member| Member { index_entries: OnceLock::new(), ..member.clone() }).collect();
        let mut image = std::io::Cursor::new(Vec::new());
        write::write(self, &forgetful.iter().collect::<Vec<_>>(), AddIndex::Always, &mut image)?;
        Ok(Some(image.into_inner()))
    }
}
