//! What an archive records about a member besides its size.

use crate::format::cursor::Cursor;
use bytes::Bytes;
use std::time::{Duration, SystemTime};

/// The most that the twelve digits of the time field hold.
const LAST_SECOND: u64 = 999_999_999_999;

#[derive(Clone, Copy, Default)]
pub struct Header<'a> {
    /// As stored, which may be a whole path.
    pub name: &'a [u8],
    /// Seconds since 1970; zero in a deterministic archive.
    pub time: u64,
    pub uid: u32,
    pub gid: u32,
    pub mode: u32,
}

impl<'a> Header<'a> {
    pub fn new(name: &'a [u8]) -> Self {
        Header { name, mode: 0o644, ..Header::default() }
    }

    pub fn with_time(self, time: SystemTime) -> Self {
        let seconds = time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_secs());
        Header { time: seconds.min(LAST_SECOND), ..self }
    }

    pub fn modified(&self) -> Option<SystemTime> {
        (self.time > 0).then(|| SystemTime::UNIX_EPOCH + Duration::from_secs(self.time))
    }

    /// The form that a member keeps in memory, with the name last.
    pub fn pack(&self) -> Bytes {
        let numbers = [self.time as u32, (self.time >> 32) as u32, self.uid, self.gid, self.mode];
        [numbers.map(u32::to_le_bytes).as_flattened(), self.name].concat().into()
    }

    pub fn unpack(packed: &'a [u8]) -> Self {
        let mut fields = Cursor(packed);
        let [low, high, uid, gid, mode] = [(); 5].map(|()| fields.long().unwrap_or(0));
        Header { name: fields.0, time: u64::from(high) << 32 | u64::from(low), uid, gid, mode }
    }
}
