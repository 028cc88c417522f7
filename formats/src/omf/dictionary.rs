//! The hashed dictionary, as linkers search it. `docs/formats/omf.md` says where the published description differs.

use super::record::name_prefix;
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use bytes::Bytes;

pub const BLOCK_SIZE: usize = 512;
pub const BUCKETS: usize = 37;
const FREE_POINTER: usize = BUCKETS;
const FIRST_ENTRY: usize = 38;
const FULL: u8 = 0xFF;
/// The longest name that fits an empty block, with its length and page.
pub const MAX_NAME: usize = BLOCK_SIZE - FIRST_ENTRY - 6;
const MAX_BLOCKS: usize = 65521;
/// The most that Microsoft LIB 3.10 can update.
const OLD_LIB_BLOCKS: usize = 127;

type Block = [u8; BLOCK_SIZE];

/// A name's block, block step, bucket and bucket step, before they are reduced to the dictionary's size.
#[derive(Clone, Copy)]
pub struct Hash([u16; 4]);

/// A place in the probe sequence of one name.
#[derive(Debug, PartialEq, Eq)]
pub struct Probe {
    pub block: usize,
    pub block_delta: usize,
    pub bucket: usize,
    pub bucket_delta: usize,
}

impl Hash {
    pub fn of(name: &[u8]) -> Self {
        let [mut block, mut block_delta, mut bucket, mut bucket_delta] = [0u16; 4];
        let mut front = name.len() as u8;
        for (&next, &back) in name.iter().zip(name.iter().rev()) {
            block = block.rotate_left(2) ^ u16::from(front | 0x20);
            bucket_delta = bucket_delta.rotate_right(2) ^ u16::from(front | 0x20);
            bucket = bucket.rotate_right(2) ^ u16::from(back | 0x20);
            block_delta = block_delta.rotate_left(2) ^ u16::from(back | 0x20);
            front = next;
        }
        Hash([block, block_delta, bucket, bucket_delta])
    }

    pub fn probe(self, blocks: usize) -> Probe {
        let [block, block_delta, bucket, bucket_delta] = self.0.map(usize::from);
        Probe {
            block: block % blocks,
            block_delta: (block_delta % blocks).max(1),
            bucket: bucket % BUCKETS,
            bucket_delta: (bucket_delta % BUCKETS).max(1),
        }
    }
}

/// The remainder of a number below twice the count, without the cost of a division.
fn wrap(number: usize, count: usize) -> usize {
    if number >= count { number - count } else { number }
}

impl Probe {
    fn next_bucket(&mut self) {
        self.bucket = wrap(self.bucket + self.bucket_delta, BUCKETS);
    }

    /// The bucket carries over to the next block.
    fn next_block(&mut self, blocks: usize) {
        self.block = wrap(self.block + self.block_delta, blocks);
    }
}

pub struct Entry<'a> {
    /// Empty if the bucket points at no whole entry.
    pub name: &'a [u8],
    pub page: u16,
    pub block: usize,
    pub bucket: usize,
}

#[derive(Default)]
pub struct Dictionary(pub Bytes);

impl Dictionary {
    fn all(&self) -> &[Block] {
        self.0.as_chunks().0
    }

    pub fn blocks(&self) -> usize {
        self.all().len()
    }

    fn entry(&self, block: usize, bucket: usize) -> Option<Entry<'_>> {
        let content = &self.all()[block];
        let start = 2 * usize::from(content[bucket]);
        let mut fields = Cursor(if start < FIRST_ENTRY { &[] } else { &content[start..] });
        let (name, page) = fields.name().and_then(|name| Some((name, fields.word()?))).unwrap_or_default();
        (start > 0).then_some(Entry { name, page, block, bucket })
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let buckets = move |block| (0..BUCKETS).filter_map(move |bucket| self.entry(block, bucket));
        (0..self.blocks()).flat_map(buckets)
    }

    /// Where an entry starts, from the start of the dictionary.
    pub fn offset(&self, entry: &Entry) -> usize {
        entry.block * BLOCK_SIZE + 2 * usize::from(self.all()[entry.block][entry.bucket])
    }

    /// Whether a librarian would write the next entry over this one.
    pub fn counts_as_free(&self, entry: &Entry) -> bool {
        let block = &self.all()[entry.block];
        let end = 2 * usize::from(block[entry.bucket]) + entry.name.len() + 3;
        block[FREE_POINTER] != FULL && 2 * usize::from(block[FREE_POINTER]) < end
    }

    /// Searches for a name in its exact spelling, as a linker does.
    pub fn probe(&self, name: &[u8]) -> Option<Entry<'_>> {
        self.probe_within(name, &std::cell::Cell::new(usize::MAX))
    }

    /// How many blocks the probes for all of a library's names may visit. A crafted dictionary
    /// could otherwise send every one of them through every block.
    pub fn budget(&self) -> std::cell::Cell<usize> {
        (1_000_000 + 4 * BUCKETS * self.blocks()).into()
    }

    pub fn probe_within(&self, name: &[u8], budget: &std::cell::Cell<usize>) -> Option<Entry<'_>> {
        let blocks = self.blocks();
        let mut probe = (blocks > 0).then(|| Hash::of(name).probe(blocks))?;
        for _ in 0..blocks {
            for _ in 0..BUCKETS {
                match self.entry(probe.block, probe.bucket) {
                    Some(entry) if entry.name == name => return Some(entry),
                    Some(_) => probe.next_bucket(),
                    None if self.all()[probe.block][FREE_POINTER] == FULL => break,
                    None => return None,
                }
            }
            budget.set(budget.get().checked_sub(1)?);
            probe.next_block(blocks);
        }
        None
    }
}

pub fn is_block_count(count: usize) -> bool {
    count > 0 && (2..=count.isqrt()).all(|divisor| !count.is_multiple_of(divisor))
}

fn entry_size(name: &[u8]) -> usize {
    (name_prefix(name.len()).1 + name.len() + 2).next_multiple_of(2)
}

/// Builds a dictionary of names and their pages. A name that fits no block is left out.
pub fn build<'a>(entries: impl Iterator<Item = (&'a [u8], u16)>) -> Result<Vec<u8>> {
    let fitting = entries.filter(|(name, _)| name.len() <= MAX_NAME);
    let entries: Vec<_> = fitting.map(|(name, page)| (name, page, Hash::of(name))).collect();
    let bytes: usize = entries.iter().map(|(name, ..)| entry_size(name)).sum();
    let mut least = entries.len().div_ceil(BUCKETS).max(bytes.div_ceil(BLOCK_SIZE - FIRST_ENTRY));
    while least <= MAX_BLOCKS {
        // Filling a dictionary to the brim takes quadratic time, so a large one gets spare blocks.
        let slack = if least > OLD_LIB_BLOCKS { least / 8 } else { 0 };
        let count = (least + slack..MAX_BLOCKS).find(|&count| is_block_count(count)).unwrap_or(MAX_BLOCKS);
        let mut empty = [0; BLOCK_SIZE];
        empty[FREE_POINTER] = (FIRST_ENTRY / 2) as u8;
        let mut blocks = vec![empty; count];
        if entries.iter().all(|&(name, page, hash)| insert(&mut blocks, name, page, hash)) {
            return Ok(blocks.into_flattened());
        }
        least = count + 1;
    }
    fail!(Full, "{} symbols do not fit the largest OMF dictionary", entries.len())
}

fn insert(blocks: &mut [Block], name: &[u8], page: u16, hash: Hash) -> bool {
    let mut probe = hash.probe(blocks.len());
    for _ in 0..blocks.len() {
        let block = &mut blocks[probe.block];
        for _ in 0..BUCKETS {
            if block[probe.bucket] == 0 {
                break;
            }
            probe.next_bucket();
        }
        let start = 2 * usize::from(block[FREE_POINTER]);
        let end = start + entry_size(name);
        if block[probe.bucket] == 0 && block[FREE_POINTER] != FULL && end <= BLOCK_SIZE {
            let (prefix, length) = name_prefix(name.len());
            // All four bytes of the prefix are written. If it has only one, the name and the page overwrite the rest.
            block[start..][..prefix.len()].copy_from_slice(&prefix);
            block[start + length..][..name.len()].copy_from_slice(name);
            block[start + length + name.len()..][..2].copy_from_slice(&page.to_le_bytes());
            block[probe.bucket] = (start / 2) as u8;
            block[FREE_POINTER] = u8::try_from(end / 2).unwrap_or(FULL);
            return true;
        }
        block[FREE_POINTER] = FULL;
        probe.next_block(blocks.len());
    }
    false
}
