//! Crunch: LZW over RLE90. Version 1 numbers its codes by hash slot, version 2 in sequence.
//!
//! A table entry is always "the previous string and the byte after it", which already stands in
//! the output. So an entry is kept as a span of the output, and no prefix chain is walked.

use super::bits::Bits;
use super::{cut_short, rle, too_large};
use crate::error::{Error, ErrorKind, Result};

const CODES: usize = 4096;
const ROOTS: usize = 256;

#[derive(Clone, Copy, Default)]
struct Span {
    start: u32,
    length: u32,
}

impl Span {
    fn root(byte: usize) -> Self {
        Span { start: byte as u32, length: 1 }
    }

    fn extended(self) -> Self {
        Span { length: self.length + 1, ..self }
    }
}

/// The LZW stage's output. The buffer starts with the 256 byte values, so that a root is a span too.
struct Output {
    bytes: Vec<u8>,
    end: usize,
}

impl Output {
    /// Most strings are short, and a copy of fixed size is much faster than an exact one.
    const STRIDE: usize = 16;

    fn new(input_length: usize) -> Self {
        let mut bytes = vec![0; ROOTS + (3 * input_length).min(rle::MAX_PACKED)];
        bytes.iter_mut().zip(0..=255).for_each(|(slot, byte)| *slot = byte);
        Output { bytes, end: ROOTS }
    }

    #[inline]
    fn first(&self, span: Span) -> u8 {
        self.bytes[span.start as usize]
    }

    /// Appends the string at `span`, and returns where the copy is. The span may reach one byte beyond the output
    /// so far; that byte is the string's own first byte.
    #[inline(always)]
    fn append(&mut self, span: Span) -> Result<Span> {
        let (start, length, end) = (span.start as usize, span.length as usize, self.end);
        if end + length + Self::STRIDE > self.bytes.len() {
            self.grow(end + length)?;
        }
        if length <= Self::STRIDE {
            self.bytes.copy_within(start..start + Self::STRIDE, end);
        } else {
            self.bytes.copy_within(start..start + length, end);
        }
        if start + length > end {
            self.bytes[end + length - 1] = self.bytes[start];
        }
        self.end += length;
        Ok(Span { start: end as u32, ..span })
    }

    #[cold]
    fn grow(&mut self, needed: usize) -> Result<()> {
        let most = ROOTS + rle::MAX_PACKED;
        if needed > most {
            return Err(too_large());
        }
        self.bytes.resize((needed + needed / 2).min(most) + Self::STRIDE, 0);
        Ok(())
    }

    fn finish(self, bits: &Bits) -> Result<(Vec<u8>, usize)> {
        Ok((rle::expand(&self.bytes[ROOTS..self.end])?, bits.bytes_used()))
    }
}

fn unknown_code(bits: &Bits) -> Error {
    ErrorKind::Damaged.because(format!("undefined Crunch code at byte {} of the stream", bits.bytes_used()))
}

/// Version 1's hash table. A slot is free while its span is empty.
struct Slots {
    spans: Vec<Span>,
    links: Vec<u16>,
    free: usize,
}

impl Slots {
    fn taken(&self, slot: usize) -> bool {
        slot == 0 || self.spans[slot].length > 0
    }

    fn add(&mut self, prefix: usize, byte: u8, span: Span) -> Option<usize> {
        self.free = self.free.checked_sub(1)?;
        let mixed = (prefix + usize::from(byte)) & 0xFFFF | 0x800;
        let mut slot = ((mixed * mixed) >> 6) % CODES;
        if self.taken(slot) {
            while self.links[slot] != 0 {
                slot = self.links[slot].into();
            }
            let last = slot;
            slot = (last + 101..).map(|slot| slot % CODES).find(|&slot| !self.taken(slot))?;
            self.links[last] = slot as u16;
        }
        self.spans[slot] = span;
        Some(slot)
    }
}

/// Returns the expanded bytes and the length of the stream.
pub fn decode_version_1(stream: &[u8]) -> Result<(Vec<u8>, usize)> {
    let mut slots = Slots { spans: vec![Span::default(); CODES], links: vec![0; CODES], free: CODES - 1 };
    for byte in 0..ROOTS {
        slots.add(0xFFFF, byte as u8, Span::root(byte));
    }
    let (mut bits, mut output) = (Bits::new(stream), Output::new(stream.len()));
    let mut previous: Option<(usize, Span)> = None;
    loop {
        let code = bits.take(12);
        if bits.overrun() {
            return Err(cut_short());
        }
        if code == 0 {
            return output.finish(&bits);
        }
        let known = slots.taken(code);
        let added = previous.and_then(|(prefix, last)| {
            let first = output.first(if known { slots.spans[code] } else { last });
            slots.add(prefix, first, last.extended())
        });
        if !known && added != Some(code) {
            return Err(unknown_code(&bits));
        }
        previous = Some((code, output.append(slots.spans[code])?));
    }
}

const END: usize = 256;
const RESET: usize = 257;
const FIRST_FREE: usize = 260;
const CELLS: usize = 5003;
/// What an empty cell holds: a spare code that is never marked as used, so a search for an unused code stops there too.
const EMPTY: u16 = CODES as u16;

/// Version 2's table of strings. Once it is full, the compressor's hash table decides which code is used again.
/// `cells` is a copy of that hash table, and is built only then.
struct Table {
    spans: [Span; CODES + 1],
    hashes: [u16; CODES],
    used: [bool; CODES + 1],
    cells: [u16; CELLS],
    /// For each hash, the cell where its last search ended. A used code stays used, so the next
    /// search goes on from there.
    resume: [u16; CODES + 1],
    next: usize,
}

fn hash(prefix: usize, byte: u8) -> u16 {
    ((prefix & 0x0F) << 8 | (prefix >> 4 & 0xFF) ^ usize::from(byte)) as u16 + 1
}

fn next_cell(cell: usize, hash: u16) -> usize {
    let next = cell + usize::from(hash);
    if next >= CELLS { next - CELLS } else { next }
}

impl Table {
    fn new() -> Self {
        let mut table = Table {
            spans: [Span::default(); CODES + 1],
            hashes: [hash(0xFFF, 0); CODES],
            used: std::array::from_fn(|code| code < CODES),
            cells: [EMPTY; CELLS],
            resume: [0; CODES + 1],
            next: FIRST_FREE,
        };
        for byte in 0..ROOTS {
            table.spans[byte] = Span::root(byte);
            table.hashes[byte] = hash(0xFF, byte as u8);
        }
        table
    }

    #[inline(always)]
    fn append(&mut self, hash: u16, span: Span) {
        (self.spans[self.next], self.hashes[self.next], self.used[self.next]) = (span, hash, false);
        self.next += 1;
        if self.next == CODES {
            self.build_cells();
        }
    }

    #[cold]
    fn build_cells(&mut self) {
        self.cells.fill(EMPTY);
        self.resume = std::array::from_fn(|hash| hash as u16);
        let mut chain_ends = self.resume;
        for (code, &hash) in self.hashes.iter().enumerate() {
            let mut cell = chain_ends[usize::from(hash)].into();
            while self.cells[cell] != EMPTY {
                cell = next_cell(cell, hash);
            }
            self.cells[cell] = code as u16;
            chain_ends[usize::from(hash)] = next_cell(cell, hash) as u16;
        }
    }

    /// Gives a string the first code in its hash's chain that has never been used.
    #[inline(always)]
    fn reuse(&mut self, hash: u16, span: Span) {
        let mut cell = usize::from(self.resume[usize::from(hash)]);
        while self.used[usize::from(self.cells[cell])] {
            cell = next_cell(cell, hash);
        }
        self.resume[usize::from(hash)] = cell as u16;
        self.spans[usize::from(self.cells[cell])] = span;
    }
}

/// Returns the expanded bytes and the length of the stream.
pub fn decode_version_2(stream: &[u8]) -> Result<(Vec<u8>, usize)> {
    let (mut bits, mut output) = (Bits::new(stream), Output::new(stream.len()));
    let mut table = Table::new();
    let mut previous: Option<(usize, Span)> = None;
    loop {
        let code = bits.take(((table.next + 1).ilog2() + 1).min(12)) % CODES;
        if bits.overrun() {
            return Err(cut_short());
        }
        match (code, previous) {
            (END, _) => return output.finish(&bits),
            (RESET, _) => {
                (table.next, previous) = (FIRST_FREE, None);
                continue;
            }
            (ROOTS..FIRST_FREE, _) => continue,
            (_, None) if code < table.next => {}
            (_, Some((prefix, last))) if code < table.next => {
                table.used[code] = true;
                let hash = hash(prefix, output.first(table.spans[code]));
                if table.next < CODES {
                    table.append(hash, last.extended());
                } else {
                    table.reuse(hash, last.extended());
                }
            }
            (_, Some((prefix, last))) if code == table.next => {
                table.append(hash(prefix, output.first(last)), last.extended());
                table.used[code] = true;
            }
            _ => return Err(unknown_code(&bits)),
        }
        previous = Some((code, output.append(table.spans[code])?));
    }
}
