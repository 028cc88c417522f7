//! The fields of varying length that libraries and objects share.

use crate::cursor::Cursor;

/// Set in each byte of a number but its last. The other seven bits are digits, the lowest first.
const MORE: u8 = 0x80;

/// A number of at most 32 bits.
pub fn number(fields: &mut Cursor) -> Option<usize> {
    let mut value = 0;
    for shift in (0..32).step_by(7) {
        let byte = fields.byte()?;
        value |= u64::from(byte & !MORE) << shift;
        if byte & MORE == 0 {
            return u32::try_from(value).ok().map(|value| value as usize);
        }
    }
    None
}

pub fn push_number(out: &mut Vec<u8>, mut value: usize) {
    while value >= usize::from(MORE) {
        out.push(value as u8 | MORE);
        value >>= 7;
    }
    out.push(value as u8);
}

/// A number and that many characters.
pub fn string<'a>(fields: &mut Cursor<'a>) -> Option<&'a [u8]> {
    let length = number(fields)?;
    fields.take(length)
}

/// A number and that many items.
pub fn list<'a, T>(fields: &mut Cursor<'a>, mut item: impl FnMut(&mut Cursor<'a>) -> Option<T>) -> Option<Vec<T>> {
    (0..number(fields)?).map(|_| item(fields)).collect()
}

/// The version in the header of a file with this signature. It is below 256, which tells the file from text.
pub fn version(start: &[u8], signature: &[u8]) -> Option<u16> {
    Cursor(start.strip_prefix(signature)?).word().filter(|&version| version < 256)
}
