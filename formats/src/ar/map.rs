//! One table of the symbol index, in each of its layouts.
//!
//! Most archives have one. A COFF library has the same entries twice, and an ARM64EC library a third
//! table for the code that is not native.

use super::header::{HEADER_SIZE, INDEX_DETAILS};
use super::special::Special;
use bytes::Bytes;
use foldhash::HashMap;
use std::io::{self, Write};
use std::ops::Range;

/// How a table stores a number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Number {
    pub width: usize,
    big_endian: bool,
}

const SHORT: Number = Number { width: 2, big_endian: false };
const LONG: Number = Number { width: 4, big_endian: false };

impl Number {
    fn read(self, bytes: &[u8], at: usize) -> Option<usize> {
        let bytes = bytes.get(at..)?.get(..self.width)?.iter();
        let push = |value: u64, byte: &u8| value << 8 | u64::from(*byte);
        if self.big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) }.try_into().ok()
    }

    fn write(self, out: &mut impl Write, value: usize) -> io::Result<()> {
        match self.big_endian {
            true => out.write_all(&(value as u64).to_be_bytes()[8 - self.width..]),
            false => out.write_all(&(value as u64).to_le_bytes()[..self.width]),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// A count, the offset of each entry's member, the names.
    Gnu(Number),
    /// The size of the pairs, pairs of offsets of name and member, the size of the names, the names.
    Bsd { number: Number, sorted: bool },
    /// A count and the offsets of the members; then as `Ec`.
    Coff,
    /// A count, the number from 1 of each entry's member, the names in order.
    Ec,
}

impl Layout {
    const GNU: Layout = Layout::Gnu(Number { width: 4, big_endian: true });
    pub const GNU_64: Layout = Layout::Gnu(Number { width: 8, big_endian: true });

    /// The layout of the member with this name, if it is a table. `earlier` is that of the one before.
    pub fn of(name: &[u8], earlier: Option<Layout>) -> Option<Layout> {
        let bsd = |width| Layout::Bsd { number: Number { width, ..LONG }, sorted: name.ends_with(b" SORTED") };
        match (name, earlier) {
            (b"/", None) => Some(Layout::GNU),
            (b"/SYM64/", None) => Some(Layout::GNU_64),
            (b"__.SYMDEF" | b"__.SYMDEF SORTED", None) => Some(bsd(4)),
            (b"__.SYMDEF_64" | b"__.SYMDEF_64 SORTED", None) => Some(bsd(8)),
            (b"/", Some(Layout::GNU)) => Some(Layout::Coff),
            (b"/<ECSYMBOLS>/", Some(Layout::Coff)) => Some(Layout::Ec),
            _ => None,
        }
    }

    pub fn is_sorted(self) -> bool {
        matches!(self, Layout::Bsd { sorted: true, .. } | Layout::Coff | Layout::Ec)
    }

    /// How many bytes come before the names.
    fn names_at(self, entries: usize, members: usize) -> Option<usize> {
        let (fixed, each) = match self {
            Layout::Gnu(number) => (number.width, number.width),
            Layout::Bsd { number, .. } => (2 * number.width, 2 * number.width),
            Layout::Coff => (members.checked_mul(4)?.checked_add(8)?, 2),
            Layout::Ec => (4, 2),
        };
        entries.checked_mul(each)?.checked_add(fixed)
    }
}

/// An entry as read. There are very many, so it is small.
pub struct Entry {
    /// In the table's body.
    name: Range<u32>,
    /// The offset of the member's header.
    pub member: u32,
}

/// An entry to write.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    pub name: &'a [u8],
    /// Among the members that are written.
    pub position: usize,
}

pub struct Map {
    pub layout: Layout,
    pub special: Special,
    pub entries: Vec<Entry>,
    /// Where the names start in the body; `None` if the table is new or unreadable.
    names_at: Option<usize>,
    /// The member offsets of a `Coff` table.
    pub members: Vec<usize>,
}

impl Map {
    /// A table with no entries yet.
    pub fn new(layout: Layout, special: Special) -> Self {
        Map { layout, special, entries: Vec::new(), names_at: None, members: Vec::new() }
    }

    pub fn gnu() -> Self {
        Map::new(Layout::GNU, Special::new(b"/", &INDEX_DETAILS))
    }

    pub fn coff() -> Self {
        Map::new(Layout::Coff, Special::new(b"/", &INDEX_DETAILS))
    }

    pub fn ec() -> Self {
        Map::new(Layout::Ec, Special::new(b"/<ECSYMBOLS>/", &INDEX_DETAILS))
    }

    /// The name is stored as `#1/20`, the one form that both GNU ld and LLVM recognise.
    pub fn bsd() -> Self {
        let inline_name = Bytes::from([&b"__.SYMDEF"[..], &[0; 11]].concat());
        let special = Special { inline_name, ..Special::new(b"#1/20", &INDEX_DETAILS) };
        Map::new(Layout::Bsd { number: LONG, sorted: false }, special)
    }

    /// Reads the entries, and says whether that worked. An `Ec` table numbers the `members` of the `Coff` one.
    pub fn read(&mut self, members: &[usize]) -> bool {
        if self.try_read(members).is_some() {
            return true;
        }
        // A BSD index is in the byte order of its target.
        if let Layout::Bsd { number, sorted } = self.layout {
            self.layout = Layout::Bsd { number: Number { big_endian: true, ..number }, sorted };
            if self.try_read(members).is_some() {
                return true;
            }
            self.layout = Layout::Bsd { number, sorted };
        }
        false
    }

    fn try_read(&mut self, members: &[usize]) -> Option<()> {
        let body = &self.special.body[..];
        let own_members = match self.layout {
            Layout::Coff => (1..=LONG.read(body, 0)?).map(|at| LONG.read(body, 4 * at)).collect::<Option<_>>()?,
            _ => Vec::new(),
        };
        let (count, members) = match self.layout {
            Layout::Gnu(number) => (number.read(body, 0)?, members),
            Layout::Bsd { number, .. } => {
                let pair = 2 * number.width;
                (number.read(body, 0).filter(|size| size.is_multiple_of(pair))? / pair, members)
            }
            Layout::Coff => (LONG.read(body, 4 + 4 * own_members.len())?, &own_members[..]),
            Layout::Ec => (LONG.read(body, 0)?, members),
        };
        let names_at = self.layout.names_at(count, own_members.len()).filter(|&at| at <= body.len())?;
        // The names of a BSD index may overlap, so a small crafted one could have gigabytes of them.
        let mut budget = body.len().saturating_mul(256);
        let (mut entries, mut next_name) = (Vec::with_capacity(count), names_at);
        for at in 0..count {
            let (start, member) = match self.layout {
                Layout::Gnu(number) => (next_name, number.read(body, (1 + at) * number.width)?),
                Layout::Bsd { number, .. } => {
                    let word = |word| number.read(body, (1 + 2 * at + word) * number.width);
                    (names_at.checked_add(word(0)?)?, word(1)?)
                }
                Layout::Coff | Layout::Ec => {
                    (next_name, *members.get(SHORT.read(body, names_at - 2 * (count - at))?.checked_sub(1)?)?)
                }
            };
            let end = start + memchr::memchr(0, body.get(start..)?)?;
            budget = budget.checked_sub(end - start)?;
            let name = u32::try_from(start).ok()?..u32::try_from(end).ok()?;
            entries.push(Entry { name, member: member.try_into().unwrap_or(u32::MAX) });
            next_name = end + 1;
        }
        self.entries = entries;
        self.names_at = Some(names_at);
        self.members = own_members;
        Some(())
    }

    pub fn name(&self, entry: &Entry) -> &[u8] {
        &self.special.body[entry.name.start as usize..entry.name.end as usize]
    }

    /// Where the last name ends in the body.
    fn names_end(&self) -> usize {
        let end = self.entries.iter().map(|entry| entry.name.end as usize + 1).max();
        end.or(self.names_at).unwrap_or(self.special.body.len())
    }

    /// The size that a BSD table gives for its names.
    fn stated_names_size(&self, number: Number) -> Option<usize> {
        number.read(&self.special.body, self.names_at? - number.width)
    }

    /// The table with other entries. `members` are the positions that a `Coff` table numbers, which include the
    /// position of every line.
    pub fn revised<'a>(&'a self, lines: Vec<Line<'a>>, members: &'a [usize], by_visual_cpp: bool) -> Revision<'a> {
        let same_names = lines.len() == self.entries.len()
            && lines.iter().zip(&self.entries).all(|(line, entry)| line.name == self.name(entry));
        let old_names = self.names_at.filter(|_| same_names).map(|at| &self.special.body[at..]);
        let names_at = self.layout.names_at(lines.len(), members.len()).unwrap_or(usize::MAX);
        let names = old_names.map_or_else(|| lines.iter().map(|line| line.name.len() + 1).sum(), <[u8]>::len);
        let unpadded = names_at.saturating_add(names);
        let padding = if old_names.is_some() { 0 } else { self.padding(unpadded, by_visual_cpp) };
        Revision { map: self, lines, members, old_names, names, padding, length: unpadded + padding }
    }

    /// How many NULs the archiver that made the table would put after `length` bytes.
    fn padding(&self, length: usize, by_visual_cpp: bool) -> usize {
        let slack = self.special.body.len() - self.names_end();
        match self.layout {
            // A new table ends at a multiple of 8. An old one changes by a multiple of 8, so the members stay aligned.
            Layout::Bsd { .. } if self.special.body.is_empty() => {
                (HEADER_SIZE + self.special.inline_name.len() + length).wrapping_neg() % 8
            }
            Layout::Bsd { .. } => self.special.body.len().wrapping_sub(length) % 8,
            Layout::Gnu(Number { width: 8, .. }) if slack > 1 => length.wrapping_neg() % 8,
            _ if self.special.counts_padding(slack, by_visual_cpp) => length % 2,
            _ => 0,
        }
    }
}

/// A table that is about to be written. Its size does not depend on where the members go.
pub struct Revision<'a> {
    pub map: &'a Map,
    pub lines: Vec<Line<'a>>,
    members: &'a [usize],
    /// The rest of the body as read, if the names are the same.
    old_names: Option<&'a [u8]>,
    names: usize,
    padding: usize,
    length: usize,
}

impl Revision<'_> {
    pub fn room(&self) -> usize {
        self.map.special.room(self.length)
    }

    /// `offsets` says where each member's header is.
    pub fn write(&self, out: &mut impl Write, offsets: &[usize]) -> io::Result<()> {
        self.map.special.write(out, self.length, |out| {
            match self.map.layout {
                Layout::Gnu(number) => {
                    number.write(out, self.lines.len())?;
                    self.lines.iter().try_for_each(|line| number.write(out, offsets[line.position]))?;
                }
                Layout::Bsd { number, .. } => self.write_pairs(out, number, offsets)?,
                Layout::Coff => {
                    LONG.write(out, self.members.len())?;
                    self.members.iter().try_for_each(|&position| LONG.write(out, offsets[position]))?;
                    self.write_member_numbers(out)?;
                }
                Layout::Ec => self.write_member_numbers(out)?,
            }
            if let Some(names) = self.old_names {
                return out.write_all(names);
            }
            for line in &self.lines {
                out.write_all(line.name)?;
                out.write_all(&[0])?;
            }
            out.write_all(&[0; 8][..self.padding])
        })
    }

    fn write_member_numbers(&self, out: &mut impl Write) -> io::Result<()> {
        LONG.write(out, self.lines.len())?;
        let numbers: HashMap<usize, usize> = self.members.iter().copied().zip(1..).collect();
        self.lines.iter().try_for_each(|line| SHORT.write(out, numbers[&line.position]))
    }

    fn write_pairs(&self, out: &mut impl Write, number: Number, offsets: &[usize]) -> io::Result<()> {
        let (map, old_start) = (self.map, self.map.names_at.unwrap_or(0));
        number.write(out, self.lines.len() * 2 * number.width)?;
        let mut next_name = 0;
        for (at, line) in self.lines.iter().enumerate() {
            let name = self.old_names.map_or(next_name, |_| map.entries[at].name.start as usize - old_start);
            number.write(out, name)?;
            number.write(out, offsets[line.position])?;
            next_name += line.name.len() + 1;
        }
        // Some archivers count the padding among the names.
        let size = match map.stated_names_size(number) {
            Some(stated) if self.old_names.is_some() => stated,
            Some(stated) if stated > map.names_end() - old_start => self.names + self.padding,
            _ => self.names,
        };
        number.write(out, size)
    }
}
