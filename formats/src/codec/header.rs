//! The headers of compressed files, and the name field inside them.

use super::cut_short;
use crate::clock;
use crate::error::{Result, fail};
use jiff::civil::{Date, Time};
use std::time::SystemTime;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    Squeeze,
    Crunch1,
    Crunch2,
    Lzh1,
    Lzh2,
}

pub struct Header<'a> {
    pub method: Method,
    name_field: &'a [u8],
    /// Squeeze has its checksum here; the others have it after the stream.
    pub checksum: Option<u16>,
    pub checked: bool,
    pub body: &'a [u8],
}

/// What a compressed file says about its original. Real files often have a wrong name or date here.
#[derive(Debug, PartialEq, Eq)]
pub struct Origin {
    pub name: Vec<u8>,
    pub modified: Option<SystemTime>,
}

fn until(data: &[u8], end: u8) -> Result<(&[u8], &[u8])> {
    let at = memchr::memchr(end, data).ok_or_else(cut_short)?;
    Ok((&data[..at], &data[at + 1..]))
}

impl<'a> Header<'a> {
    pub fn parse(data: &'a [u8]) -> Result<Self> {
        let squeezed = |name_field, sum, body| {
            let checksum = Some(u16::from_le_bytes(sum));
            Ok(Header { method: Method::Squeeze, name_field, checksum, checked: true, body })
        };
        match data {
            [0x76, 0xFF, low, high, rest @ ..] => {
                let (name, body) = until(rest, 0)?;
                squeezed(name, [*low, *high], body)
            }
            [0xFA, 0xFF, rest @ ..] => {
                let (name, rest) = until(rest, 0)?;
                let (_date, rest) = until(rest, 0)?;
                let (_comment, rest) = until(rest, 0)?;
                match rest {
                    [0x1A, low, high, _, _, _, _, body @ ..] => squeezed(name, [*low, *high], body),
                    _ => fail!(Damaged at 0, "the Squeeze header is malformed"),
                }
            }
            [0x76, magic @ (0xFD | 0xFE), rest @ ..] => {
                let (name_field, [_, level, check, _, body @ ..]) = until(rest, 0)? else {
                    return Err(cut_short());
                };
                let method = match (magic, level >> 4) {
                    (0xFE, 1) => Method::Crunch1,
                    (0xFE, 2) => Method::Crunch2,
                    (_, 1) => Method::Lzh1,
                    (_, 2) => Method::Lzh2,
                    _ => fail!(Damaged at 0, "format level {level:02X} is unknown"),
                };
                Ok(Header { method, name_field, checksum: None, checked: *check == 0, body })
            }
            _ => fail!(Damaged at 0, "there is no whole Squeeze, Crunch or CrLZH header"),
        }
    }
}

/// The original name and date, if `data` has a compressed file's header.
pub fn describe(data: &[u8]) -> Option<Origin> {
    let header = Header::parse(data).ok()?;
    let field = header.name_field;
    let position = |wanted: &[u8]| field.iter().position(|byte| wanted.contains(&(byte & 0x7F)));
    let end = position(b"\0\x01[").unwrap_or(field.len());
    let end = position(b".").map_or(end, |dot| end.min(dot + 4));
    let plain: Vec<u8> = field[..end].iter().map(|byte| byte & 0x7F).collect();
    let parts = plain.splitn(2, |&byte| byte == b'.').map(<[u8]>::trim_ascii);
    let mut name = parts.collect::<Vec<_>>().join(&b'.');
    name.pop_if(|last| *last == b'.');
    let modified = match &field[end..] {
        [0x01 | b'D', stamp @ ..] if stamp.len() >= 15 && header.method != Method::Squeeze => {
            stamped_time(&stamp[10..15]).or_else(|| stamped_time(&stamp[..5]))
        }
        _ => None,
    };
    Some(Origin { name, modified })
}

/// Five BCD bytes from year to minute, with `FF` for zero.
fn stamped_time(group: &[u8]) -> Option<SystemTime> {
    let field = |at: usize| match group[at] {
        0xFF => Some(0),
        byte if byte >> 4 < 10 && byte & 15 < 10 => Some(((byte >> 4) * 10 + (byte & 15)) as i8),
        _ => None,
    };
    let year = i16::from(field(0)?);
    let date = Date::new(year + if year < 78 { 2000 } else { 1900 }, field(1)?, field(2)?).ok()?;
    let time = field(3).zip(field(4)).and_then(|(hour, minute)| Time::new(hour, minute, 0, 0).ok());
    clock::from_local(date.to_datetime(time.unwrap_or(Time::midnight())))
}
