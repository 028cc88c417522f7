//! Writing an archive. What has not changed is copied from the file as it was read, in runs as long as can be.

use super::format::{ArFormat, Placed};
use super::header::{HEADER_SIZE, Header};
use super::index::{AddIndex, Plan};
use super::map::{Layout, Revision};
use super::names::{self, Naming};
use super::special::Special;
use super::{Flavour, MAGIC, MAX_COFF_MEMBERS, scan};
use crate::error::{Result, fail};
use crate::{Content, Extent, Image, Member, Sink};
use std::io::{BufWriter, Write};
use std::ops::Range;

/// Apple's linker wants the content of an object at a multiple of this.
const ALIGNMENT: usize = 8;

/// Returns warnings.
pub fn write(archive: &ArFormat, members: &[&Member], add: AddIndex, sink: &mut dyn Sink) -> Result<Vec<String>> {
    let members: Vec<Placed> = members.iter().map(|member| archive.place(member)).collect();
    let names = names::plan(archive, &members);
    let plan = Plan::new(archive, &members, add)?;
    let (tables, numbered, warnings) = match &plan {
        Some(plan) => {
            let tables = plan.tables()?;
            let numbered = plan.numbered_members(&tables);
            (tables, numbered, plan.warnings()?)
        }
        None => Default::default(),
    };
    if numbered.len() > MAX_COFF_MEMBERS {
        fail!(Full, "a COFF library holds at most {MAX_COFF_MEMBERS} members");
    }
    let tables: Vec<Revision> =
        tables.into_iter().map(|(map, lines)| map.revised(lines, &numbered, archive.by_visual_cpp)).collect();

    let mut offset = MAGIC.len() + tables.iter().map(Revision::room).sum::<usize>();
    offset += names.table.as_ref().map_or(0, |table| table.room(table.body.len()));
    let (mut offsets, mut heads) = (Vec::with_capacity(members.len()), Vec::with_capacity(members.len()));
    for (placed, naming) in members.iter().zip(names.of_members) {
        let head = head(archive, placed, naming, offset)?;
        offsets.push(offset);
        offset = (offset + head.len() + placed.member.stored_size()).next_multiple_of(2);
        heads.push(head);
    }
    if u32::try_from(offset).is_err() {
        fail!(Full, "the archive would outgrow the 4 GiB that an index can reach");
    }

    write_specials(archive, &tables, names.table.as_ref(), &offsets, sink)?;
    let mut output = Output { image: &archive.image, sink, run: 0..0 };
    for (position, (placed, head)) in members.iter().zip(heads).enumerate() {
        output.member(placed, head, position + 1 == members.len())?;
    }
    output.end_run()?;
    Ok(warnings)
}

fn write_specials(
    archive: &ArFormat,
    tables: &[Revision],
    name_table: Option<&Special>,
    offsets: &[usize],
    sink: &mut dyn Sink,
) -> Result<()> {
    let mut out = BufWriter::with_capacity(64 << 10, sink);
    let usual = tables.iter().take_while(|table| table.map.layout != Layout::Ec).count();
    let (before, after) = tables.split_at(archive.maps_before_names.unwrap_or(usual).min(tables.len()));
    out.write_all(MAGIC)?;
    before.iter().try_for_each(|table| table.write(&mut out, offsets))?;
    if let Some(table) = name_table {
        table.write(&mut out, table.body.len(), |out| out.write_all(&table.body))?;
    }
    after.iter().try_for_each(|table| table.write(&mut out, offsets))?;
    out.into_inner().map_err(|error| error.into_error())?;
    Ok(())
}

/// What comes before a member's content: the header, and in a BSD archive the name.
enum Head {
    AsRead(Range<usize>),
    New(Vec<u8>),
}

impl Head {
    fn len(&self) -> usize {
        match self {
            Head::AsRead(range) => range.len(),
            Head::New(bytes) => bytes.len(),
        }
    }
}

fn head(archive: &ArFormat, placed: &Placed, naming: Naming, offset: usize) -> Result<Head> {
    let (header, size) = (Header::unpack(&placed.member.header), placed.member.stored_size());
    // Only the padding of a name after the header can align an object.
    let naming = if loses_alignment(archive, placed, naming, offset)? { Naming::Inline } else { naming };
    let inline_length = match naming {
        Naming::Inline => inline_length(placed, header.name, offset + HEADER_SIZE)?,
        _ => 0,
    };
    if let Some(slot) = placed.slot
        && slot.header == placed.member.header
        && slot.inline_length() == inline_length
    {
        return Ok(Head::AsRead(slot.offset..slot.content.start));
    }
    let mut bytes = [&naming.header(archive, header, inline_length, size)?.0, header.name].concat();
    bytes.resize(HEADER_SIZE + inline_length, 0);
    Ok(Head::New(bytes))
}

/// Whether a Mach-O object would be misaligned right after a header at `offset`, and is not so in the file already.
fn loses_alignment(archive: &ArFormat, placed: &Placed, naming: Naming, offset: usize) -> Result<bool> {
    let start = offset + HEADER_SIZE;
    let may_matter = archive.flavour == Flavour::Bsd
        && archive.package.is_none()
        && !matches!(naming, Naming::Inline)
        && !start.is_multiple_of(ALIGNMENT)
        && placed.slot.is_none_or(|slot| slot.content.start % ALIGNMENT != start % ALIGNMENT);
    Ok(may_matter && scan::mach_o_alignment(placed.member)?.is_some())
}

/// The length, with its padding, of a name that starts at `start`.
fn inline_length(placed: &Placed, name: &[u8], start: usize) -> Result<usize> {
    let padded_to = |end: usize| name.len() + end.wrapping_neg() % ALIGNMENT;
    if let Some(slot) = placed.slot_of_same_name().filter(|slot| slot.inline_length() > 0) {
        let stays_aligned = (start + slot.inline_length()).is_multiple_of(ALIGNMENT);
        if stays_aligned || !slot.content.start.is_multiple_of(ALIGNMENT) {
            return Ok(slot.inline_length());
        }
    }
    Ok(match scan::is_object(placed.member)? {
        true => padded_to(start + name.len()),
        // Other content may start anywhere. It is made to end aligned, so that the next member need not change.
        false => padded_to(start + name.len() + placed.member.stored_size()),
    })
}

/// Writes the members. Parts that are neighbours in the old file are copied in one call.
struct Output<'a> {
    image: &'a Image,
    sink: &'a mut dyn Sink,
    /// What is yet to be copied.
    run: Range<usize>,
}

impl Output<'_> {
    fn member(&mut self, placed: &Placed, head: Head, is_last: bool) -> Result<()> {
        let is_odd = (head.len() + placed.member.stored_size()) % 2 == 1;
        match head {
            Head::AsRead(range) => self.copy(range)?,
            Head::New(bytes) => self.write(&bytes)?,
        }
        match (placed.slot, &placed.member.content) {
            (Some(slot), _) => self.copy(slot.content.clone())?,
            (None, Content::InFile(extent)) => self.end_run().and_then(|()| self.sink.copy(extent))?,
            (None, _) => self.write(&placed.member.stored)?,
        }
        // Go pads with NUL, and some archivers do not pad their last member.
        match placed.slot.map(|slot| slot.content.end).filter(|end| end % 2 == 1) {
            _ if !is_odd => Ok(()),
            Some(end) if end < self.image.size() => self.copy(end..end + 1),
            Some(_) if is_last => Ok(()),
            _ => self.write(b"\n"),
        }
    }

    fn copy(&mut self, range: Range<usize>) -> Result<()> {
        if range.start != self.run.end {
            self.end_run()?;
            self.run.start = range.start;
        }
        self.run.end = range.end;
        Ok(())
    }

    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.end_run()?;
        Ok(self.sink.write_all(bytes)?)
    }

    fn end_run(&mut self) -> Result<()> {
        let range = std::mem::take(&mut self.run);
        match self.image {
            _ if range.is_empty() => Ok(()),
            Image::Memory(bytes) => Ok(self.sink.write_all(&bytes[range])?),
            Image::File(file) => self.sink.copy(&Extent { file: file.clone(), range }),
        }
    }
}
