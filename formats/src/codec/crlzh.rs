//! CrLZH: literals and back-references under one adaptive Huffman tree.

use super::bits::Bits;
use super::{MAX_EXPANDED, cut_short, too_large};
use crate::error::Result;

const SYMBOLS: usize = 315;
const END: usize = 256;
const POSITIONS: usize = 2 * SYMBOLS - 1;
const ROOT: usize = POSITIONS - 1;
const REBUILD_AT: u16 = 0x8000;
/// A power of two above every content value, so that a remainder replaces each bounds check.
const ROOM: usize = 1024;

/// The tree's nodes, in order of weight. An inner node's `content` is the position of its first child.
/// A leaf's `content` is `POSITIONS` plus its symbol.
struct Tree {
    weight: [u16; ROOM],
    content: [u16; ROOM],
    parent: [u16; ROOM],
}

impl Tree {
    fn new() -> Self {
        let mut tree = Tree { weight: [u16::MAX; ROOM], content: [0; ROOM], parent: [0; ROOM] };
        for symbol in 0..SYMBOLS {
            (tree.weight[symbol], tree.content[symbol]) = (1, (POSITIONS + symbol) as u16);
        }
        tree.build();
        tree
    }

    /// Makes the inner nodes, given the leaves at the first positions.
    fn build(&mut self) {
        for (pair, filled) in (0..ROOT).step_by(2).zip(SYMBOLS..) {
            let weight = self.weight[pair] + self.weight[pair + 1];
            let at = self.weight[..filled].partition_point(|&other| other <= weight);
            self.weight.copy_within(at..filled, at + 1);
            self.content.copy_within(at..filled, at + 1);
            (self.weight[at], self.content[at]) = (weight, pair as u16);
        }
        (0..POSITIONS).for_each(|position| self.adopt(position));
    }

    #[inline]
    fn adopt(&mut self, position: usize) {
        let child = usize::from(self.content[position % ROOM]);
        self.parent[child % ROOM] = position as u16;
        self.parent[(child + usize::from(child < POSITIONS)) % ROOM] = position as u16;
    }

    #[cold]
    fn halve(&mut self) {
        let mut leaves = 0;
        for position in 0..POSITIONS {
            if usize::from(self.content[position]) >= POSITIONS {
                self.weight[leaves] = self.weight[position].div_ceil(2);
                self.content[leaves] = self.content[position];
                leaves += 1;
            }
        }
        self.build();
    }

    /// Weights sum to at most 32,768, so every code fits the 57 bits of one peek.
    #[inline]
    fn read(&mut self, bits: &mut Bits) -> usize {
        let (mut window, mut length) = (bits.peek_high(), 0);
        let mut content = usize::from(self.content[ROOT]);
        while content < POSITIONS {
            content = self.content[content + (window >> 63) as usize].into();
            (window, length) = (window << 1, length + 1);
        }
        bits.skip(length);
        if self.weight[ROOT] == REBUILD_AT {
            self.halve();
        }
        self.count(self.parent[content % ROOM].into());
        content - POSITIONS
    }

    #[inline]
    fn count(&mut self, mut position: usize) {
        while position != ROOT {
            let weight = self.weight[position % ROOM] + 1;
            if self.weight[(position + 1) % ROOM] < weight {
                let from = position;
                while self.weight[(position + 1) % ROOM] < weight {
                    position += 1;
                }
                self.content.swap(from % ROOM, position % ROOM);
                self.adopt(from);
                self.adopt(position);
            }
            self.weight[position % ROOM] = weight;
            position = self.parent[position % ROOM].into();
        }
        self.weight[ROOT] += 1;
    }
}

fn distance(bits: &mut Bits, low_bits: u32) -> usize {
    // The length of each prefix code, and what to subtract from the code to get its value.
    const CODES: [(u32, usize); 6] =
        [(3, 0), (4, 0b0010 - 1), (5, 0b01010 - 4), (6, 0b100100 - 12), (7, 0b1100000 - 24), (8, 0b11110000 - 48)];
    const BY_FIRST_FOUR_BITS: [u8; 16] = [0, 0, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5];
    let (length, base) = CODES[usize::from(BY_FIRST_FOUR_BITS[(bits.peek_high() >> 60) as usize])];
    bits.take(length + low_bits) - (base << low_bits) + 1
}

/// Returns the expanded bytes and the length of the stream.
pub fn decode(stream: &[u8], low_bits: u32) -> Result<(Vec<u8>, usize)> {
    // What lies before the start of the output counts as blanks.
    const HISTORY: usize = 4096;
    let (mut bits, mut tree) = (Bits::new(stream), Tree::new());
    let mut output = Vec::with_capacity(HISTORY + (3 * stream.len()).min(MAX_EXPANDED));
    output.resize(HISTORY, b' ');
    loop {
        let symbol = tree.read(&mut bits);
        if bits.overrun() {
            return Err(cut_short());
        }
        if output.len() > HISTORY + MAX_EXPANDED {
            return Err(too_large());
        }
        match symbol {
            ..END => output.push(symbol as u8),
            END => return Ok((output.split_off(HISTORY), bits.bytes_used())),
            _ => {
                let start = output.len() - distance(&mut bits, low_bits);
                let end = output.len() + symbol - 254;
                // A copy of fixed size is much faster than an exact one.
                if let Some(&copy) = output[start..].first_chunk::<64>() {
                    output.extend_from_slice(&copy);
                    output.truncate(end);
                }
                while output.len() < end {
                    let count = (end - output.len()).min(output.len() - start);
                    output.extend_from_within(start..start + count);
                }
            }
        }
    }
}
