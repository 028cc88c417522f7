//! The Palm database container: a header, a list of records, and the records. Big-endian.

use crate::error::{Result, fail};
use crate::escape;
use bytes::Bytes;
use std::time::SystemTime;

const HEADER_SIZE: usize = 78;
const ENTRY_SIZE: usize = 8;
/// The offsets of the fields that point at the app-info and sort-info blocks.
const BLOCK_POINTERS: [usize; 2] = [52, 56];
const SECONDS_1904_TO_1970: u64 = 2_082_844_800;

pub fn number(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

pub fn is_palm_database(start: &[u8]) -> bool {
    let Some(header) = start.get(..HEADER_SIZE) else { return false };
    let name = header[..32].iter().position(|&byte| byte == 0).map(|end| &header[..end]);
    let list_end = HEADER_SIZE + ENTRY_SIZE * number(&header[76..]);
    let first_record = start.get(HEADER_SIZE..HEADER_SIZE + 4).map_or(0, number);
    let has_codes = header[60..68].iter().all(|byte| matches!(byte, b' '..=b'~'));
    name.is_some_and(|name| !name.iter().any(u8::is_ascii_control))
        && header[72..76] == [0; 4]
        && (has_codes || (list_end..list_end + 0x20000).contains(&first_record))
}

/// All of a database but its records.
pub struct Container {
    header: [u8; HEADER_SIZE],
    /// Each record's attributes and unique ID.
    labels: Vec<[u8; 4]>,
    /// What lies between the list and the first record: usually two zeros, and any info blocks.
    gap: Vec<u8>,
}

impl Container {
    /// The original program's type and creator are unknown; these stand in for them.
    pub fn new(name: &[u8], now: SystemTime) -> Self {
        let mut header = [0; HEADER_SIZE];
        let printable = name.iter().map(|&byte| if byte.is_ascii_control() { b'_' } else { byte });
        header[..31].iter_mut().zip(printable).for_each(|(slot, byte)| *slot = byte);
        let seconds = now.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_secs());
        let stamp = ((seconds + SECONDS_1904_TO_1970) as u32).to_be_bytes();
        header[36..44].copy_from_slice([stamp, stamp].as_flattened());
        header[60..68].copy_from_slice(b"DATA????");
        Container { header, labels: Vec::new(), gap: vec![0; 2] }
    }

    /// The container, and each record with its offset. A damaged list of records gives no records.
    pub fn parse(image: &Bytes) -> Result<(Self, Vec<(usize, Bytes)>)> {
        let Some((&header, rest)) = image.split_first_chunk::<HEADER_SIZE>() else {
            fail!(NotALibrary at image.len(), "the Palm database header is cut short");
        };
        let mut container = Container { header, labels: Vec::new(), gap: Vec::new() };
        let count = number(&header[76..]);
        let list = rest.get(..count * ENTRY_SIZE).unwrap_or_default().as_chunks::<ENTRY_SIZE>().0;
        let starts: Vec<usize> = list.iter().map(|entry| number(&entry[..4])).collect();
        let (list_end, is_resource) = (HEADER_SIZE + count * ENTRY_SIZE, header[33] & 1 == 1);
        let gap = starts.first().and_then(|&first| image.get(list_end..first));
        let Some(gap) = gap.filter(|_| starts.is_sorted() && !is_resource) else { return Ok((container, Vec::new())) };
        container.gap = gap.to_vec();
        container.labels = list.iter().map(|&[_, _, _, _, label @ ..]| label).collect();
        let ends = starts[1..].iter().copied().chain([image.len()]);
        let record =
            |(&start, end): (&usize, usize)| (start, image.slice(start.min(image.len())..end.min(image.len())));
        Ok((container, starts.iter().zip(ends).map(record).collect()))
    }

    pub fn type_and_creator(&self) -> [String; 2] {
        [60, 64].map(|at| escape::text(&self.header[at..at + 4]).into_owned())
    }

    pub fn write(&self, records: &[Vec<u8>]) -> Result<Vec<u8>> {
        let Ok(count) = u16::try_from(records.len()) else {
            fail!(TooLarge, "a Palm database holds at most 65,535 records")
        };
        let mut image = self.header.to_vec();
        image[76..].copy_from_slice(&count.to_be_bytes());
        for at in BLOCK_POINTERS {
            let old = number(&image[at..at + 4]);
            let moved = (old + ENTRY_SIZE * records.len()).saturating_sub(ENTRY_SIZE * self.labels.len());
            image[at..at + 4].copy_from_slice(&(if old == 0 { 0 } else { moved as u32 }).to_be_bytes());
        }
        let mut offset = HEADER_SIZE + ENTRY_SIZE * records.len() + self.gap.len();
        let mut last_id = self.labels.iter().map(|label| number(&label[1..])).max().unwrap_or(0);
        for (position, record) in records.iter().enumerate() {
            image.extend((offset as u32).to_be_bytes());
            image.extend(self.labels.get(position).copied().unwrap_or_else(|| {
                last_id += 1;
                (last_id as u32 & 0xFF_FFFF).to_be_bytes()
            }));
            offset += record.len();
        }
        image.extend(&self.gap);
        image.extend(records.iter().flatten());
        Ok(image)
    }
}
