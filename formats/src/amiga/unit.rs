//! A unit, which is one object module: its name, and then the blocks of its sections.

use super::block::{self, Block};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::objects::{self, Object};
use crate::{Symbol, SymbolKind};
use bytes::Bytes;

const SIGNATURE: [u8; 4] = block::UNIT.to_be_bytes();

pub fn starts(data: &[u8]) -> bool {
    data.starts_with(&SIGNATURE)
}

pub fn check_start(start: &[u8]) -> Result<()> {
    if !starts(start) && !SIGNATURE.starts_with(start) {
        fail!(Invalid at 0, "not an Amiga object: it does not start with HUNK_UNIT");
    }
    Ok(())
}

/// Reads the unit at the start of `data`. It ends with the first HUNK_END that no block of a section follows.
pub fn read(data: &Bytes) -> Result<Object> {
    check_start(data)?;
    let (mut fields, mut symbols) = (Cursor::at(data, SIGNATURE.len()), Vec::new());
    let Some(name) = block::counted_longs(&mut fields) else { return cut_short(data) };
    let (mut section, mut is_closed) = (SymbolKind::Defined, false);
    while let Some(block) = Block::at(fields.0) {
        section = match block {
            Block::Code => SymbolKind::Code,
            Block::Data | Block::Bss => SymbolKind::Data,
            _ => section,
        };
        let add = |name, kind| {
            symbols.push(Symbol::new(data.slice_ref(name), if kind == SymbolKind::Defined { section } else { kind }))
        };
        if block.read(&mut fields, add).is_none() {
            return cut_short(data);
        }
        is_closed = block == Block::End;
    }
    let end = data.len() - fields.0.len();
    if !is_closed {
        let Some(number) = fields.big_long() else { return cut_short(data) };
        fail!(Invalid at end, "not a valid Amiga object: {end} bytes in, a section goes on with block number {number}");
    }
    if let Some(at) = swallowed_unit(&data[..end]) {
        fail!(Invalid at at, "not a valid Amiga object: another unit starts inside it, {at} bytes in");
    }
    let symbols = objects::each_once(symbols);
    let first_public = || symbols.iter().find(|symbol| !symbol.is_need()).and_then(|symbol| member_name(&symbol.name));
    let name = member_name(block::unpadded(name)).or_else(first_public).unwrap_or_else(|| b"unit.o".into());
    Ok(Object { name: name.into(), module: data.slice(..end), symbols })
}

/// Where another unit starts inside this one, as when a wrong length leads from one into the next.
fn swallowed_unit(unit: &[u8]) -> Option<usize> {
    /// Each may be read to the end, so their number is bounded.
    const MOST_STARTS: usize = 16;
    let starts = memchr::memmem::find_iter(unit, &SIGNATURE).skip(1).filter(|at| at % 4 == 0);
    starts.take(MOST_STARTS).find(|&at| is_whole_unit(&unit[at..]) == Some(true))
}

/// An object that is the content of a section is not, since that section's end follows its own.
fn is_whole_unit(data: &[u8]) -> Option<bool> {
    let (mut fields, mut sections, mut ends) = (Cursor::at(data, SIGNATURE.len()), 0, 0);
    block::counted_longs(&mut fields)?;
    while fields.more() {
        let block = Block::at(fields.0)?;
        block.read(&mut fields, |_, _| {})?;
        sections += usize::from(matches!(block, Block::Code | Block::Data | Block::Bss));
        ends += usize::from(block == Block::End);
    }
    Some(sections > 0 && sections == ends)
}

fn cut_short(data: &[u8]) -> Result<Object> {
    fail!(Invalid at data.len(), "not a whole Amiga object: it ends after {} bytes without its end block", data.len())
}

/// The object file's name for a unit's name, which is often the path of its source: `a.o` for `src:lib/a.s`.
/// A leading dot would hide the file from `ls` and `cp *`.
pub fn member_name(unit_name: &[u8]) -> Option<Vec<u8>> {
    let file = unit_name.rsplit(|byte| b"/\\:".contains(byte)).next()?;
    let dot = memchr::memrchr(b'.', file).filter(|&dot| file[dot + 1..].iter().all(u8::is_ascii_alphabetic));
    let (stem, extension) = file.split_at(dot.unwrap_or(file.len()));
    let is_of_object = [".o", ".obj"].iter().any(|known| extension.eq_ignore_ascii_case(known.as_bytes()));
    let extension = if is_of_object { extension } else { b".o" };
    match stem {
        [] => None,
        [b'.', rest @ ..] => Some([b"_", rest, extension].concat()),
        _ => Some([stem, extension].concat()),
    }
}

/// The opening block of a unit.
pub fn header(name: &[u8]) -> Vec<u8> {
    let mut header = SIGNATURE.to_vec();
    block::push_name(&mut header, 0, name);
    header
}

/// The unit under another name. Nothing points into a unit, so the rest stays as it is.
pub fn rename(unit: &[u8], name: &[u8]) -> Bytes {
    let mut fields = Cursor::at(unit, SIGNATURE.len());
    block::counted_longs(&mut fields);
    [&header(name), fields.0].concat().into()
}
