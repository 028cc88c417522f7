//! Sorted words to a database.

use super::decode::{Opening, Reading};
use super::huffman::{Counts, Tree};
use super::pdb::Container;
use super::{MAX_ALPHABET, MAX_SHARED, SUCCESSOR, charset};
use crate::error::{Result, fail};
use crate::escape;

#[derive(Clone, Copy)]
pub struct Style {
    pub reading: Reading,
    pub padded_header: bool,
    /// How many of its two zeros a chunk's stored length leaves out.
    pub uncounted: usize,
    /// The most plain bytes in a chunk.
    pub chunk_size: usize,
}

impl Default for Style {
    fn default() -> Self {
        Style { reading: Reading::default(), padded_header: false, uncounted: 0, chunk_size: 5000 }
    }
}

impl Style {
    pub fn longest_word(self) -> usize {
        self.chunk_size - 2
    }
}

pub struct PlainChunk {
    /// With the opening 0, and without the closing one.
    pub bytes: Vec<u8>,
    words: u16,
    initials: [u8; 2],
}

/// Strips prefixes and fills chunks greedily. No word is empty.
pub fn strip(words: &[&[u8]], chunk_size: usize) -> Vec<PlainChunk> {
    let mut chunks: Vec<PlainChunk> = Vec::new();
    let mut previous: &[u8] = &[];
    for &word in words {
        let shared = word.iter().zip(previous).take(MAX_SHARED.into()).take_while(|(a, b)| a == b).count();
        match chunks.last_mut().filter(|chunk| chunk.bytes.len() + word.len() - shared + 2 <= chunk_size) {
            Some(chunk) => {
                let rest = chunk.bytes.len() + 1;
                chunk.bytes.push(shared as u8);
                chunk.bytes.extend(&word[shared..]);
                if previous.get(shared).zip(word.get(shared)).is_some_and(|(a, &b)| a.checked_add(1) == Some(b)) {
                    chunk.bytes[rest] = SUCCESSOR;
                }
                (chunk.words, chunk.initials[1]) = (chunk.words + 1, word[0]);
            }
            None => chunks.push(PlainChunk { bytes: [&[0], word].concat(), words: 1, initials: [word[0]; 2] }),
        }
        previous = word;
    }
    chunks
}

fn alphabet(chunks: &[PlainChunk], words: &[&[u8]]) -> Result<Vec<u8>> {
    let mut used = [false; 256];
    chunks.iter().flat_map(|chunk| &chunk.bytes).chain(&[0]).for_each(|&byte| used[usize::from(byte)] = true);
    let mut alphabet: Vec<u8> = (0..=255).filter(|&byte| used[usize::from(byte)]).collect();
    let needed = alphabet.len();
    if needed <= MAX_ALPHABET {
        return Ok(alphabet);
    }
    let mut uses = [0usize; 256];
    words.iter().copied().flatten().for_each(|&byte| uses[usize::from(byte)] += 1);
    alphabet.retain(|&byte| uses[usize::from(byte)] > 0);
    alphabet.sort_by_key(|&byte| uses[usize::from(byte)]);
    let describe = |&byte: &u8| {
        format!("'{}' ({})", escape::text(charset::to_char(byte).to_string().as_bytes()), uses[usize::from(byte)])
    };
    let rarest: Vec<String> = alphabet.iter().take((needed - MAX_ALPHABET).clamp(5, 20)).map(describe).collect();
    let rarest = rarest.join(", ");
    fail!(
        Invalid,
        "the list needs {needed} symbols and the format has {MAX_ALPHABET}; the rarest characters, with their uses, are {rarest}"
    )
}

/// The trees, and which one follows each symbol.
struct Codes {
    trees: Vec<Tree>,
    tree_after: Vec<usize>,
}

impl Codes {
    /// The first tree is global. A symbol gets a tree for its successors if that saves more bits than the tree takes.
    fn new(contexts: &[Counts], global_required: bool) -> Self {
        let mut totals: Counts = std::array::from_fn(|symbol| contexts.iter().map(|counts| counts[symbol]).sum());
        totals[0] = totals[0].max(1);
        let mut codes = Codes { trees: vec![Tree::new(&totals)], tree_after: Vec::new() };
        for (context, counts) in contexts.iter().enumerate() {
            let own = Tree::new(counts);
            let pays = codes.trees[0].cost(counts) > own.cost(counts) + 8 * own.bytes.len();
            let last_chance = context + 1 == contexts.len() && !codes.tree_after.contains(&0);
            if pays && !(global_required && last_chance) {
                codes.tree_after.push(codes.trees.len());
                codes.trees.push(own);
            } else {
                codes.tree_after.push(0);
            }
        }
        if !codes.tree_after.contains(&0) {
            codes.trees[0].bytes.clear();
        }
        codes
    }

    fn offsets(&self) -> Vec<u8> {
        let start = |tree: usize| self.trees[..tree].iter().map(|tree| tree.bytes.len() as u16).sum::<u16>();
        self.tree_after.iter().flat_map(|&tree| start(tree).to_be_bytes()).collect()
    }
}

pub fn encode(words: &[&[u8]], container: &Container, style: Style) -> Result<Vec<u8>> {
    let chunks = strip(words, style.chunk_size);
    let alphabet = alphabet(&chunks, words)?;
    let mut symbol_of = [0; 256];
    alphabet.iter().enumerate().for_each(|(symbol, &byte)| symbol_of[usize::from(byte)] = symbol);
    // Each symbol of a chunk with its context. The alphabet is sorted, so byte 0 is symbol 0.
    let coded = |chunk: &PlainChunk| -> Vec<(usize, usize)> {
        let symbols = chunk.bytes.iter().map(|&byte| symbol_of[usize::from(byte)]);
        let opening = (style.reading.opening == Opening::AfterZero).then_some((0, 0));
        opening.into_iter().chain(symbols.clone().zip(symbols.skip(1).chain([0]))).collect()
    };
    let mut contexts = vec![[0; MAX_ALPHABET]; alphabet.len()];
    chunks.iter().flat_map(coded).for_each(|(context, symbol)| contexts[context][symbol] += 1);
    let opens_with_global = matches!(style.reading.opening, Opening::Tree(_));
    let codes = Codes::new(&contexts, opens_with_global);

    let padding: &[u8] = if style.padded_header { &[0, 0] } else { &[] };
    let mut records = vec![
        [&(chunks.len() as u16).to_be_bytes(), padding, &(words.len() as u32).to_be_bytes()].concat(),
        alphabet,
        codes.offsets(),
        codes.trees.iter().flat_map(|tree| &tree.bytes).copied().collect(),
        chunks.iter().flat_map(|chunk| chunk.initials).collect(),
    ];
    for chunk in &chunks {
        let mut bits = if opens_with_global { codes.trees[0].codes[0].clone() } else { Vec::new() };
        for (context, symbol) in coded(chunk) {
            bits.extend(&codes.trees[codes.tree_after[context]].codes[symbol]);
        }
        let pack = |bits: &[bool]| {
            let byte = bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
            if style.reading.low_bit_first { byte } else { byte.reverse_bits() }
        };
        let length = (chunk.bytes.len() + 1 - style.uncounted) as u16;
        records.push(
            [length, chunk.words].into_iter().flat_map(u16::to_be_bytes).chain(bits.chunks(8).map(pack)).collect(),
        );
    }
    container.write(&records)
}
