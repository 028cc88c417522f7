//! SAS/C's indexed library. HUNK_LIB holds the sections without their names and publics, which are in HUNK_INDEX.
//! Each member is put together again as an object file.
//!
//! ```text
//! index:    size of the strings | strings | units
//! unit:     name, offset in HUNK_LIB, number of sections | sections
//! section:  name, size, block number | number of externals, their names | number of publics | publics
//! public:   name, low word of the value, its third byte, kind
//! ```

use super::block::{self, Block};
use super::{Layout, unit};
use crate::cursor::Cursor;
use crate::objects::{Contents, Header};
use crate::{Fault, FaultCode};

/// Many entries can name one long string, so the members may be only this many times as large as the library.
const MOST_GROWTH: usize = 16;

pub fn recognises(start: &[u8]) -> bool {
    start.starts_with(&block::LIB.to_be_bytes())
}

/// Adds the members of the two blocks at `start`, and returns where these end.
pub fn add(contents: &mut Contents, image: &[u8], start: usize) -> Result<usize, Fault> {
    let mut fields = Cursor::at(image, start);
    let offset = |fields: &Cursor| image.len() - fields.0.len();
    let mut read_block = |expected: u32, title: &str| {
        let at = offset(&fields);
        match (fields.big_long(), block::counted_longs(&mut fields)) {
            (Some(number), _) if number != expected => {
                Err(Fault::new(FaultCode::Unreadable, at, format!("there is no {title} at {at:#x}")))
            }
            (_, Some(body)) => Ok((body, offset(&fields))),
            (_, None) => Err(Fault::new(FaultCode::Truncated, at, format!("the file ends inside {title}"))),
        }
    };
    let (sections, index_start) = read_block(block::LIB, "HUNK_LIB")?;
    let (index, end) = read_block(block::INDEX, "HUNK_INDEX")?;
    let damaged = |at| Fault::new(FaultCode::Unreadable, at, format!("the index is damaged at {at:#x}"));

    let mut entries = Cursor(index);
    let strings = entries.big_word().and_then(|size| entries.take(size.into())).ok_or_else(|| damaged(index_start))?;
    let mut reader = Reader { entries, strings, sections, room: MOST_GROWTH * (end - start), covered: 0 };
    // One word may fill the last long.
    while reader.entries.0.len() > 2 {
        let at = end - reader.entries.0.len();
        let object = reader.unit().and_then(|unit| unit::read(&unit.into()).ok()).ok_or_else(|| damaged(at))?;
        contents.add(&Layout::Indexed, object, Header::default());
    }
    if let Some(missed @ 1..) = sections.len().checked_sub(reader.covered) {
        contents.report(FaultCode::Unreadable, start, format!("{missed} bytes of HUNK_LIB are not in the index"));
    }
    Ok(end)
}

/// Its methods give `None` at damage.
struct Reader<'a> {
    entries: Cursor<'a>,
    strings: &'a [u8],
    /// The contents of HUNK_LIB.
    sections: &'a [u8],
    /// How many more bytes the members may have.
    room: usize,
    /// How many bytes of `sections` have gone into members.
    covered: usize,
}

impl<'a> Reader<'a> {
    fn name(&mut self) -> Option<&'a [u8]> {
        let name = block::unpadded(self.strings.get(self.entries.big_word()?.into()..)?);
        self.room = self.room.checked_sub(name.len())?;
        Some(name)
    }

    fn unit(&mut self) -> Option<Vec<u8>> {
        let mut unit = unit::header(self.name()?);
        let mut blocks = Cursor::at(self.sections, 4 * usize::from(self.entries.big_word()?));
        let available = blocks.0.len();
        for _ in 0..self.entries.big_word()? {
            self.section(&mut blocks, &mut unit)?;
        }
        let length = available - blocks.0.len();
        self.covered += length;
        self.room = self.room.checked_sub(length)?;
        Some(unit)
    }

    /// Copies a section's blocks to `unit`, with its name and its publics.
    fn section(&mut self, blocks: &mut Cursor, unit: &mut Vec<u8>) -> Option<()> {
        let name = self.name()?;
        if !name.is_empty() {
            unit.extend(block::NAME.to_be_bytes());
            block::push_name(unit, 0, name);
        }
        // The section's own blocks have these too.
        let (_size, _number, externals) =
            (self.entries.big_word()?, self.entries.big_word()?, self.entries.big_word()?);
        self.entries.take(2 * usize::from(externals))?;
        let mut publics = self.publics()?;
        loop {
            let (rest, block) = (blocks.0, Block::at(blocks.0)?);
            block.read(blocks, |_, _| {})?;
            let (number, body) = rest[..rest.len() - blocks.0.len()].split_at(4);
            if block == Block::End && !publics.is_empty() {
                unit.extend([&block::EXT.to_be_bytes(), &publics[..], &[0; 4]].concat());
            }
            unit.extend(number);
            if block == Block::GlobalSymbols {
                unit.append(&mut publics);
            }
            unit.extend(body);
            if block == Block::End {
                return Some(());
            }
        }
    }

    /// A section's publics, as HUNK_EXT has them.
    fn publics(&mut self) -> Option<Vec<u8>> {
        const NEGATIVE: u8 = 0x40;
        let mut publics = Vec::new();
        for _ in 0..self.entries.big_word()? {
            let name = self.name()?;
            let [high, low, third, kind] = self.entries.big_long()?.to_be_bytes();
            block::push_name(&mut publics, kind & (NEGATIVE - 1), name);
            publics.extend([if kind & NEGATIVE == 0 { 0 } else { 0xFF }, third, high, low]);
        }
        Some(publics)
    }
}
