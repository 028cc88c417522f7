//! The 60 bytes before each member, and what a member keeps of them.

use bytes::Bytes;
use std::ops::Range;
use std::time::{Duration, SystemTime};

pub const HEADER_SIZE: usize = 60;
pub const NAME_FIELD: usize = 16;
/// Time, owner, group and mode.
const DETAILS: Range<usize> = 16..48;
const TIME_FIELD: usize = 12;
/// In the details.
const OWNER: Range<usize> = 12..18;
const SIZE: Range<usize> = 48..58;
const END: &[u8] = b"`\n";
/// The most that the twelve digits of the time field hold.
const LAST_SECOND: u64 = 999_999_999_999;

pub type NameField = [u8; NAME_FIELD];
/// Kept as text, since Visual C++ leaves fields blank or writes -1.
pub type Details = [u8; DETAILS.end - DETAILS.start];

pub const NO_DETAILS: Details = [b' '; 32];
pub const INDEX_DETAILS: Details = *b"0           0     0     0       ";
const FILE_DETAILS: Details = *b"0           0     0     644     ";

/// A field with this text, cut or filled with blanks.
pub fn field<const WIDTH: usize>(text: &[u8]) -> [u8; WIDTH] {
    std::array::from_fn(|at| text.get(at).copied().unwrap_or(b' '))
}

pub fn decimal(field: &[u8]) -> Option<u64> {
    let digits = field.trim_ascii().split(|&byte| byte == b' ').next()?;
    str::from_utf8(digits).ok().filter(|digits| !digits.starts_with('+'))?.parse().ok()
}

/// A header as it is in the file.
#[derive(Clone, Copy)]
pub struct RawHeader(pub [u8; HEADER_SIZE]);

impl RawHeader {
    pub fn new(name: &NameField, details: &Details, size: usize) -> Self {
        RawHeader(field(&[name, &details[..], format!("{size:<10}").as_bytes(), END].concat()))
    }

    pub fn name(&self) -> NameField {
        field(&self.0)
    }

    pub fn details(&self) -> Details {
        field(&self.0[DETAILS])
    }

    /// `None` if this is no header.
    pub fn size(&self) -> Option<usize> {
        decimal(&self.0[SIZE]).filter(|_| self.0.ends_with(END))?.try_into().ok()
    }

    pub fn with_size(self, size: usize) -> Self {
        if self.size() == Some(size) { self } else { RawHeader::new(&self.name(), &self.details(), size) }
    }
}

/// What an archive records about a member, wherever the member and its name are put.
#[derive(Clone, Copy)]
pub struct Header<'a> {
    pub details: Details,
    /// As stored, which may be a whole path.
    pub name: &'a [u8],
}

impl<'a> Header<'a> {
    pub fn new(name: &'a [u8]) -> Self {
        Header { name, details: FILE_DETAILS }
    }

    pub fn with_time(mut self, time: SystemTime) -> Self {
        let seconds = time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_secs());
        let text: [u8; TIME_FIELD] = field(seconds.min(LAST_SECOND).to_string().as_bytes());
        self.details[..TIME_FIELD].copy_from_slice(&text);
        self
    }

    /// A deterministic archive has zero for every time.
    pub fn modified(&self) -> Option<SystemTime> {
        let seconds = decimal(&self.details[..TIME_FIELD]).filter(|&seconds| seconds > 0)?;
        Some(SystemTime::UNIX_EPOCH + Duration::from_secs(seconds))
    }

    /// The name without its directories.
    pub fn last_component(&self) -> &'a [u8] {
        self.name.rsplit(|byte| b"/\\".contains(byte)).next().unwrap_or_default()
    }

    /// Microsoft's librarian leaves the owner blank.
    pub fn has_owner(&self) -> bool {
        self.details[OWNER.start] != b' '
    }

    pub fn owner(&self) -> Option<usize> {
        decimal(&self.details[OWNER])?.try_into().ok()
    }

    /// `None` if the number is too long for the field.
    pub fn with_owner(mut self, owner: usize) -> Option<Self> {
        let text = format!("{owner:<6}");
        self.details[OWNER].copy_from_slice(Some(text.as_bytes()).filter(|text| text.len() == OWNER.len())?);
        Some(self)
    }

    /// Whether it is as [`Header::new`] and [`Header::with_time`] make it.
    pub fn may_be_ours(&self) -> bool {
        self.modified().is_some() && self.details[TIME_FIELD..] == FILE_DETAILS[TIME_FIELD..]
    }

    /// The form that a member keeps in memory, with the name last.
    pub fn pack(&self) -> Bytes {
        [&self.details, self.name].concat().into()
    }

    pub fn unpack(packed: &'a [u8]) -> Self {
        packed.split_first_chunk().map_or(Header::new(b""), |(&details, name)| Header { details, name })
    }
}
