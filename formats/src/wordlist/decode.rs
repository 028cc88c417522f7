//! Decoding one chunk, with every check that the format allows. It has no checksum.

use super::huffman::LEAF;
use super::pdb::number;
use super::{MAX_SHARED, SUCCESSOR};
use crate::objects::is_padding;
use bytes::Bytes;

/// An encoder may round a chunk up to a multiple of four bytes.
const SPARE_BYTES: usize = 3;

/// How a chunk's opening 0 is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Opening {
    /// Coded like any symbol after a 0.
    #[default]
    AfterZero,
    Implied,
    /// Coded with the tree at this offset.
    Tree(usize),
}

/// The choices of encoding that the format's description leaves open, and that a file does not state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reading {
    pub low_bit_first: bool,
    pub opening: Opening,
}

pub struct Tables {
    pub alphabet: Bytes,
    /// The symbol for byte 0.
    pub zero: usize,
    /// For each symbol, where the tree for the next one starts.
    pub roots: Vec<usize>,
    pub trees: Bytes,
}

pub struct Chunk {
    /// Each word followed by a line feed, and one more in front.
    pub lines: Vec<u8>,
    /// How many of the chunk's opening and closing zeros its stated length leaves out.
    pub uncounted: usize,
}

type Checked<T> = Result<T, &'static str>;

fn require(condition: bool, problem: &'static str) -> Checked<()> {
    if condition { Ok(()) } else { Err(problem) }
}

impl Tables {
    /// `initials` is the chunk's entry in the index. The last record runs to the end of the file, so it may be padded.
    pub fn decode(&self, record: &[u8], initials: &[u8], is_last: bool, reading: Reading) -> Checked<Chunk> {
        let (head, stream) = record.split_at_checked(4).ok_or("it is cut short")?;
        let (length, word_count) = (number(&head[..2]), number(&head[2..]));
        let mut position = 0;
        let mut read = |root: usize| {
            let mut at = root;
            loop {
                let node = *self.trees.get(at).ok_or("a code leads outside the trees")?;
                if let Some(symbol) = node.checked_sub(LEAF).map(usize::from) {
                    return require(symbol < self.alphabet.len(), "a code is outside the alphabet").map(|()| symbol);
                }
                let byte = stream.get(position / 8).ok_or("it ends inside a code")?;
                let shift = if reading.low_bit_first { position % 8 } else { 7 - position % 8 };
                at = if byte >> shift & 1 == 1 { root + usize::from(node) } else { at + 1 };
                position += 1;
            }
        };
        let mut symbol = match reading.opening {
            Opening::AfterZero => read(self.roots[self.zero])?,
            Opening::Implied => self.zero,
            Opening::Tree(root) => read(root)?,
        };
        require(symbol == self.zero, "it does not open with 0")?;

        let mut lines = vec![b'\n'];
        let (mut previous, mut start, mut shared) = (0..0, 1, 0);
        let (mut words, mut plain) = (0, 1);
        while words < word_count {
            require(plain < length + 2, "it is longer than it says")?;
            symbol = read(self.roots[symbol])?;
            plain += 1;
            match self.alphabet[symbol] {
                count @ ..=MAX_SHARED => {
                    (previous, shared, words) = (start..lines.len(), count.into(), words + 1);
                    require(!previous.is_empty(), "it holds an empty word")?;
                    require(shared <= previous.len(), "a prefix is longer than the previous word")?;
                    lines.push(b'\n');
                    start = lines.len();
                    lines.extend_from_within(previous.start..previous.start + shared);
                }
                SUCCESSOR => {
                    let before = lines[previous.clone()].get(shared).filter(|_| lines.len() - start == shared);
                    lines.push(before.and_then(|byte| byte.checked_add(1)).ok_or("a successor code follows nothing")?);
                }
                byte => lines.push(byte),
            }
        }
        require(words > 0 && symbol == self.zero, "it does not close with 0")?;
        let surplus = stream.get(position.div_ceil(8) + SPARE_BYTES..).unwrap_or_default();
        require(
            plain >= length && (surplus.is_empty() || is_last && is_padding(surplus)),
            "it is shorter than it says",
        )?;
        require(initials == [lines[1], lines[previous.start]], "its words do not match the index")?;
        Ok(Chunk { lines, uncounted: plain - length })
    }
}
