//! How names are stored: in the header, after it (`#1/20`), or in the name table (`/123`).

use super::Flavour;
use super::format::{ArFormat, Placed, Style};
use super::header::{Header, NAME_FIELD, NO_DETAILS, NameField, decimal, field};
use super::special::Special;
use foldhash::{HashMap, HashSet};

pub const TABLE_NAME: &[u8] = b"//";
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

/// Where a member's name is to go.
#[derive(Clone, Copy)]
pub enum Naming {
    Field(NameField),
    Inline,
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
            Some(slot) => Some(Naming::Field(slot.name_field)),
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

fn table_offset(field: &NameField) -> Option<usize> {
    if let Stored::InTable(offset) = Stored::parse(field) { Some(offset) } else { None }
}

fn reference(offset: usize) -> Naming {
    Naming::Field(field(format!("/{offset}").as_bytes()))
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

/// Finds or adds an entry for each of `long`, and points its member's naming there.
fn update_table(archive: &ArFormat, namings: &mut [Naming], long: &[(usize, &[u8])]) -> Option<Special> {
    let old = archive.name_table.clone().unwrap_or_else(|| Special::new(TABLE_NAME, &NO_DETAILS));
    let entries = entries(&old.body);
    let mut offsets: HashMap<&[u8], usize> = HashMap::default();
    if !long.is_empty() {
        offsets.extend(entries.iter().rev().map(|&(offset, name)| (name, offset)));
    }
    let (known, added): (Vec<_>, Vec<_>) = long.iter().copied().partition(|(_, name)| offsets.contains_key(name));
    for (position, name) in known {
        namings[position] = reference(offsets[name]);
    }

    let in_use = namings.iter().filter_map(|naming| match naming {
        Naming::Field(field) => table_offset(field),
        Naming::Inline => None,
    });
    let last_used = in_use.max();
    let (unpadded, length) = lengths(archive, &old.body, &entries, last_used);
    if length == unpadded && added.is_empty() {
        return archive.name_table.clone();
    }
    // A table with details in its header is from Visual C++, which writes even an empty one.
    if last_used.is_none() && added.is_empty() && old.header.details() == NO_DETAILS {
        return None;
    }

    let mut body = old.body[..length].to_vec();
    let ends_in_nul = match memchr::memchr2(b'\n', 0, &old.body) {
        Some(at) => old.body[at] == 0,
        None => archive.flavour == Flavour::Coff,
    };
    for (position, name) in added {
        namings[position] = reference(*offsets.entry(name).or_insert_with(|| {
            let offset = body.len();
            body.extend_from_slice(name);
            body.extend_from_slice(if ends_in_nul { b"\0" } else { b"/\n" });
            offset
        }));
    }
    if old.counts_padding(old.body.len() - unpadded, archive.by_visual_cpp) {
        let pad = old.body.get(unpadded).copied().unwrap_or(b'\n');
        body.resize(body.len().next_multiple_of(2), pad);
    }
    Some(Special { body: body.into(), ..old })
}

/// The length of the table without its padding, and also without the last names if their members have gone.
fn lengths(archive: &ArFormat, table: &[u8], entries: &[(usize, &[u8])], last_used: Option<usize>) -> (usize, usize) {
    let was_used: HashSet<usize> = archive.slots.iter().filter_map(|slot| table_offset(&slot.name_field)).collect();
    let (mut unpadded, mut length) = (table.len(), table.len());
    for &(offset, name) in entries.iter().rev().take_while(|&&(offset, _)| Some(offset) > last_used) {
        if was_used.contains(&offset) {
            length = offset;
        } else if name.is_empty() && length == unpadded && offset + 1 == length {
            (unpadded, length) = (offset, offset);
        } else {
            break;
        }
    }
    (unpadded, length)
}
