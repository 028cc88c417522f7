//! One 32-byte directory entry.

use crate::clock;
use jiff::civil::{Date, Time, date};
use std::time::SystemTime;

pub const SECTOR: usize = 128;
pub const ENTRY_SIZE: usize = 32;
pub const ACTIVE: u8 = 0x00;
/// The status that librarians give a deleted entry. Readers take any unknown status as deleted too.
pub const DELETED: u8 = 0xFE;
pub const UNUSED: u8 = 0xFF;
const DAY_ZERO: Date = date(1977, 12, 31);
/// Zero is the format's own "unknown". Some librarians fill the field with ones instead.
const NO_DAY: [u16; 2] = [0, 0xFFFF];

static CRC: crc::Crc<u16, crc::Table<16>> = crc::Crc::<u16, crc::Table<16>>::new(&crc::CRC_16_XMODEM);

pub fn crc(sectors: &[u8]) -> u16 {
    CRC.checksum(sectors)
}

/// The CRC of a directory, which counts its own field as zero.
pub fn directory_crc(directory: &[u8]) -> u16 {
    crc(&[&directory[..Field::Crc as usize], &[0, 0], &directory[Field::Crc as usize + 2..]].concat())
}

/// The 16-bit fields, by offset.
#[derive(Clone, Copy)]
pub enum Field {
    Start = 12,
    Sectors = 14,
    Crc = 16,
    CreatedDay = 18,
    ChangedDay = 20,
    CreatedTime = 22,
    ChangedTime = 24,
}

const PAD_COUNT: usize = 26;

#[derive(Clone, Copy)]
pub struct Entry(pub [u8; ENTRY_SIZE]);

impl Entry {
    /// An entry with a blank name and nothing recorded.
    pub fn blank(status: u8) -> Self {
        let mut bytes = [0; ENTRY_SIZE];
        bytes[0] = status;
        bytes[1..12].fill(b' ');
        Entry(bytes)
    }

    pub fn from_header(header: &[u8]) -> Self {
        header.first_chunk().map_or(Entry::blank(ACTIVE), |bytes| Entry(*bytes))
    }

    pub fn status(&self) -> u8 {
        self.0[0]
    }

    pub fn get(&self, field: Field) -> u16 {
        u16::from_le_bytes([self.0[field as usize], self.0[field as usize + 1]])
    }

    pub fn set(&mut self, field: Field, value: u16) {
        self.0[field as usize..][..2].copy_from_slice(&value.to_le_bytes());
    }

    /// The bytes of the file that the entry claims.
    pub fn extent(&self) -> std::ops::Range<usize> {
        let [start, sectors] = [Field::Start, Field::Sectors].map(|field| usize::from(self.get(field)));
        start * SECTOR..(start + sectors) * SECTOR
    }

    /// The stem and the extension, without attribute bits or trailing blanks.
    pub fn name_parts(&self) -> [Vec<u8>; 2] {
        [&self.0[1..9], &self.0[9..12]].map(|field| {
            let mut part: Vec<u8> = field.iter().map(|byte| byte & 0x7F).collect();
            while part.pop_if(|last| *last == b' ').is_some() {}
            part
        })
    }

    pub fn name(&self) -> Vec<u8> {
        let [stem, extension] = self.name_parts();
        if extension.is_empty() { stem } else { [stem, extension].join(&b'.') }
    }

    /// Sets a valid 8.3 name.
    pub fn set_name(&mut self, name: &[u8]) {
        self.0[1..12].fill(b' ');
        for (part, start) in name.splitn(2, |&byte| byte == b'.').zip([1, 9]) {
            self.0[start..start + part.len()].copy_from_slice(part);
        }
    }

    /// Whether the dates and the pad count are junk. The format's first revision had no such fields, and some of its
    /// librarians left whatever was in memory there.
    pub fn has_junk(&self) -> bool {
        self.0[PAD_COUNT + 1..] != [0; 5] || usize::from(self.0[PAD_COUNT]) >= SECTOR
    }

    pub fn clear_junk(&mut self) {
        if self.has_junk() {
            self.0[Field::CreatedDay as usize..].fill(0);
        }
    }

    pub fn pad_count(&self) -> usize {
        if self.has_junk() { 0 } else { self.0[PAD_COUNT].into() }
    }

    pub fn set_pad_count(&mut self, count: usize) {
        self.0[PAD_COUNT] = count as u8;
    }

    fn time(&self, day: Field, time: Field) -> Option<SystemTime> {
        let (day, time) = (self.get(day), self.get(time));
        let date =
            DAY_ZERO.checked_add(jiff::Span::new().days(i32::from(day))).ok().filter(|_| !NO_DAY.contains(&day))?;
        let time = Time::new((time >> 11) as i8, (time >> 5 & 63) as i8, (time & 31) as i8 * 2, 0);
        clock::from_local(date.to_datetime(time.unwrap_or(Time::midnight())))
    }

    pub fn modified(&self) -> Option<SystemTime> {
        let changed = || self.time(Field::ChangedDay, Field::ChangedTime);
        let created = || self.time(Field::CreatedDay, Field::CreatedTime);
        if self.has_junk() { None } else { changed().or_else(created) }
    }

    /// Sets the change date, and the creation date unless there is an earlier one. A time
    /// outside 1978 to 2157 leaves the entry undated.
    pub fn set_modified(&mut self, modified: SystemTime) {
        self.clear_junk();
        let encoded = clock::to_local(modified).and_then(|local| {
            let day = u16::try_from(local.date().duration_since(DAY_ZERO).as_hours() / 24).ok()?;
            Some((day, (local.hour() as u16) << 11 | (local.minute() as u16) << 5 | (local.second() as u16 / 2)))
        });
        let (day, time) = encoded.filter(|(day, _)| !NO_DAY.contains(day)).unwrap_or_default();
        let created = (self.get(Field::CreatedDay), self.get(Field::CreatedTime));
        if NO_DAY.contains(&created.0) || created > (day, time) {
            self.set(Field::CreatedDay, day);
            self.set(Field::CreatedTime, time);
        }
        self.set(Field::ChangedDay, day);
        self.set(Field::ChangedTime, time);
    }
}

/// Whether CP/M allows this stem and extension.
pub fn is_valid_name(stem: &[u8], extension: &[u8]) -> bool {
    let allowed = |byte: &u8| byte.is_ascii_graphic() && !byte.is_ascii_lowercase() && !b"<>.,;:=?*[]".contains(byte);
    (1..=8).contains(&stem.len()) && extension.len() <= 3 && stem.iter().chain(extension).all(allowed)
}
