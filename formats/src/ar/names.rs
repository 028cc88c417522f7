//! How names are stored: in the header, after it (`#1/20`), or in the name table (`/123`).
//!
//! Older archivers of Texas Instruments call the table `<filenames>`. A header then has the start of a long name,
//! and the name's offset in place of the owner.

use super::Flavour;
use super::format::{ArFormat, Placed, Style};
use super::header::{Header, NAME_FIELD, NO_DETAILS, NameField, RawHeader, decimal, field};
use super::special::Special;
use crate::error::{Result, fail};
use foldhash::{HashMap, HashSet};

pub const TABLE_NAME: &[u8] = b"//";
pub const TI_TABLE_NAME: &[u8] = b"<filenames>";
pub const MAX_NAME: usize = 4096;

/// What the name field of a header says.
#[derive(PartialEq, Eq)]
pub enum Stored<'a> {
    /// `name/`
    Slashed(&'a [u8]),
    /// `name`, or one that starts with a slash, such as `//`.
    Bare(&'a [u8]),
    /// The name, padded with NULs to this length, comes before the content.
    Inline(usize),
    /// The name is at this offset of the name table.
    InTable(usize),
}

impl<'a> Stored<'a> {
    pub fn parse(field: &'a NameField) -> Self {
        let number = |prefix: &[u8]| usize::try_from(decimal(field.strip_prefix(prefix)?)?).ok();
        if let Some(length) = number(b"#1/") {
            return Stored::Inline(length);
        }
        if let Some(offset) = number(b"/") {
            return Stored::InTable(offset);
        }
        match memchr::memchr(b'/', field) {
            Some(end @ 1..) => Stored::Slashed(&field[..end]),
            _ => Stored::Bare(field.trim_ascii_end()),
        }
    }
}

/// The name at an offset of the table, and where its entry ends. That is after `/\n` or, in COFF, a NUL.
pub fn look_up(table: &[u8], offset: usize) -> Option<(&[u8], usize)> {
    let rest = table.get(offset..)?;
    let length = memchr::memchr2(b'\n', 0, &rest[..rest.len().min(MAX_NAME + 2)])?;
    let name = &rest[..length];
    let name = if rest[length] == b'\n' { name.strip_suffix(b"/").unwrap_or(name) } else { name };
    Some((name, offset + length + 1))
}

/// The whole name of a member of an archive with `<filenames>`, and its offset there, if the name is a long one.
pub fn look_up_ti<'a>(table: &'a [u8], header: Header) -> Option<(&'a [u8], usize)> {
    let offset = header.owner().filter(|&offset| offset > 0 && header.name.len() == NAME_FIELD - 1)?;
    look_up(table, offset).filter(|(name, _)| name.starts_with(header.name)).map(|(name, _)| (name, offset))
}

/// Where a member's name is to go.
#[derive(Clone, Copy)]
pub enum Naming {
    Field(NameField),
    Inline,
    InTable(usize),
}

impl Naming {
    /// The header to write. `inline_length` is that of a padded name that follows it, and counts in the size.
    pub fn header(self, archive: &ArFormat, header: Header, inline_length: usize, size: usize) -> Result<RawHeader> {
        let (name_field, ti_offset) = match self {
            Naming::Field(name_field) => (name_field, 0),
            Naming::Inline => (field(format!("#1/{inline_length}").as_bytes()), 0),
            Naming::InTable(offset) if archive.has_ti_names => {
                (field(&[&header.name[..header.name.len().min(NAME_FIELD - 1)], b"/"].concat()), offset)
            }
            Naming::InTable(offset) => (field(format!("/{offset}").as_bytes()), 0),
        };
        let header = if archive.has_ti_names { header.with_owner(ti_offset) } else { Some(header) };
        let Some(header) = header else { fail!(Full, "the table of long names is full") };
        Ok(RawHeader::new(&name_field, &header.details, inline_length + size))
    }
}

/// The names of an archive that is about to be written.
pub struct Names {
    pub of_members: Vec<Naming>,
    pub table: Option<Special>,
}

/// Entries of the table never move, since that would change the headers of untouched members.
pub fn plan(archive: &ArFormat, members: &[Placed]) -> Names {
    let mut of_members = Vec::with_capacity(members.len());
    let mut long = Vec::new();
    for (position, placed) in members.iter().enumerate() {
        let name = Header::unpack(&placed.member.header).name;
        let naming = match placed.slot_of_same_name() {
            Some(slot) if slot.inline_length() > 0 => Some(Naming::Inline),
            Some(slot) => Some(slot.name_at.map_or(Naming::Field(slot.name_field), Naming::InTable)),
            None => without_table(archive, name),
        };
        if naming.is_none() {
            long.push((position, name));
        }
        of_members.push(naming.unwrap_or(Naming::Inline));
    }
    let table = update_table(archive, &mut of_members, &long);
    Names { of_members, table }
}

/// `None` if the name belongs in the table.
fn without_table(archive: &ArFormat, name: &[u8]) -> Option<Naming> {
    let is_plain = !name.is_empty() && !name.contains(&b'/') && name != b"#1";
    let can_be_bare = is_plain && name.len() <= NAME_FIELD && name == name.trim_ascii_end();
    match archive.style {
        Style::Slashed if is_plain && name.len() < NAME_FIELD => Some(Naming::Field(field(&[name, b"/"].concat()))),
        _ if can_be_bare && archive.package.is_some() => Some(Naming::Field(field(name))),
        Style::Bare if can_be_bare && !name.contains(&b' ') => Some(Naming::Field(field(name))),
        // dpkg does not look at the members after its own three.
        _ if archive.flavour == Flavour::Bsd || archive.package.is_some() => Some(Naming::Inline),
        _ if name.contains(&b'\n') => Some(Naming::Inline),
        _ => None,
    }
}

/// The offset and the name of each entry. A byte of padding looks like an entry with no name.
fn entries(table: &[u8]) -> Vec<(usize, &[u8])> {
    let (mut entries, mut offset) = (Vec::new(), 0);
    while let Some((name, end)) = look_up(table, offset) {
        entries.push((offset, name));
        offset = end;
    }
    entries
}

/// Gives the name table to write. `long` has the position and the name of each member that needs an entry in it.
fn update_table(archive: &ArFormat, namings: &mut [Naming], long: &[(usize, &[u8])]) -> Option<Special> {
    let old = archive.name_table.clone().unwrap_or_else(|| Special::new(TABLE_NAME, &NO_DETAILS));
    let entries = entries(&old.body);
    let mut offsets: HashMap<&[u8], usize> = HashMap::default();
    if !long.is_empty() {
        offsets.extend(entries.iter().rev().map(|&(offset, name)| (name, offset)));
    }
    let (known, added): (Vec<_>, Vec<_>) = long.iter().copied().partition(|(_, name)| offsets.contains_key(name));
    for (position, name) in known {
        namings[position] = Naming::InTable(offsets[name]);
    }

    let in_use = namings.iter().filter_map(|naming| match naming {
        Naming::InTable(offset) => Some(*offset),
        _ => None,
    });
    let last_used = in_use.max();
    let (unpadded, length) = lengths(archive, &old.body, &entries, last_used);
    if length == unpadded && added.is_empty() {
        return archive.name_table.clone();
    }
    // An empty table goes, unless its header has details. The archivers that give it those write it even empty.
    if last_used.is_none() && added.is_empty() && old.header.details() == NO_DETAILS {
        return None;
    }

    let mut body = old.body[..length].to_vec();
    let ends_in_nul = match memchr::memchr2(b'\n', 0, &old.body) {
        Some(at) => old.body[at] == 0,
        None => archive.flavour == Flavour::Coff,
    };
    for (position, name) in added {
        namings[position] = Naming::InTable(*offsets.entry(name).or_insert_with(|| {
            let offset = body.len();
            body.extend_from_slice(name);
            body.extend_from_slice(if ends_in_nul { b"\0" } else { b"/\n" });
            offset
        }));
    }
    if old.counts_padding(old.body.len() - unpadded, archive.by_visual_cpp || archive.has_ti_names) {
        let pad = old.body.get(unpadded).copied().unwrap_or(b'\n');
        body.resize(body.len().next_multiple_of(2), pad);
    }
    Some(Special { body: body.into(), ..old })
}

/// Two lengths of the table: without its padding, and without the names at its end whose members have gone too.
fn lengths(archive: &ArFormat, table: &[u8], entries: &[(usize, &[u8])], last_used: Option<usize>) -> (usize, usize) {
    let was_used: HashSet<usize> = archive.slots.iter().filter_map(|slot| slot.name_at).collect();
    let (mut unpadded, mut length) = (table.len(), table.len());
    for &(offset, name) in entries.iter().rev().take_while(|&&(offset, _)| Some(offset) > last_used) {
        if was_used.contains(&offset) {
            length = offset;
        } else if name.is_empty() && offset > 0 && length == unpadded && offset + 1 == length {
            (unpadded, length) = (offset, offset);
        } else {
            break;
        }
    }
    (unpadded, length)
}
