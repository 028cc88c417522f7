//! A table of strings: their count and their size, an offset for each, and the strings, each closed by a zero.
//!
//! The first string is empty, and none repeats. The linker aborts on any other table.

use crate::cursor::Cursor;

pub fn read<'a>(fields: &mut Cursor<'a>) -> Option<Vec<&'a [u8]>> {
    let (count, size) = (fields.long()? as usize, fields.long()? as usize);
    let (mut offsets, text) = (Cursor(fields.take(count.checked_mul(4)?)?), fields.take(size)?);
    let mut end = 0;
    let next_string = |_| {
        let start = Some(offsets.long()? as usize).filter(|&start| start >= end)?;
        Cursor::at(text, start).c_string().inspect(|string| end = start + string.len() + 1)
    };
    (0..count).map(next_string).collect()
}

pub fn build(strings: &[&[u8]]) -> Vec<u8> {
    let (mut offsets, mut text) = (Vec::new(), Vec::new());
    for string in strings {
        offsets.extend((text.len() as u32).to_le_bytes());
        text.extend(*string);
        text.push(0);
    }
    text.resize(text.len().next_multiple_of(4), 0);
    [[strings.len() as u32, text.len() as u32].map(u32::to_le_bytes).as_flattened(), &offsets, &text].concat()
}
