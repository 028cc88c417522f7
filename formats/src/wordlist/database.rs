//! A database's records: recognising them, and decoding chunks as they are asked for.

use super::decode::{Chunk, Opening, Reading, Tables};
use super::encode::Style;
use super::pdb::{Container, number};
use super::{MAX_ALPHABET, MAX_SHARED, MAX_TEXT, text};
use crate::error::{Error, ErrorKind, Result, fail};
use crate::name_table::NameTable;
use crate::objects::is_padding;
use crate::{Fault, FaultCode};
use bytes::Bytes;
use std::sync::OnceLock;

pub struct Database {
    pub image: Bytes,
    pub container: Container,
    pub words: usize,
    padded_header: bool,
    tables: Tables,
    /// The initials of each chunk's first and last word.
    index: Bytes,
    records: Vec<(usize, Bytes)>,
    reading: Reading,
    decoded: Vec<OnceLock<Result<Chunk, &'static str>>>,
    by_initial: Vec<OnceLock<WordIndex>>,
}

/// The words that have one initial.
struct WordIndex {
    /// The number of each word's chunk, and the word's offset in the chunk's lines.
    places: NameTable<(u32, u32)>,
    /// Why a chunk could not be indexed.
    damage: Option<Error>,
}

impl Database {
    /// The type and creator of a real wordlist are unknown, so its structure decides.
    pub fn parse(image: Bytes) -> Result<Self> {
        let (container, records) = Container::parse(&image)?;
        let [kind, creator] = container.type_and_creator();
        let Some(mut database) = Self::recognise(image, container, records) else {
            fail!(NotALibrary, "not a wordlist: it is a Palm database of type '{kind}' and creator '{creator}'");
        };
        database.reading = database.detect_reading();
        if database.is_too_large() {
            fail!(TooLarge, "the words expand beyond the limit of {} MiB", MAX_TEXT >> 20);
        }
        Ok(database)
    }

    /// The chunks' stated sizes give a bound. Only if that is beyond the limit are they decoded, one at a time.
    fn is_too_large(&self) -> bool {
        let bound = |(length, words)| length + words * usize::from(MAX_SHARED);
        let mut total = 0;
        let exceeds = |chunk| {
            total += self.decode(chunk, self.reading).map_or(0, |chunk| chunk.lines.len() - 1);
            total > MAX_TEXT
        };
        self.sizes().map(bound).sum::<usize>() > MAX_TEXT && (0..self.chunks()).any(exceeds)
    }

    fn recognise(image: Bytes, container: Container, records: Vec<(usize, Bytes)>) -> Option<Self> {
        let ([(_, header), (_, alphabet), (_, roots), (_, trees), (_, index)], chunks) = records.split_first_chunk()?;
        let distinct = |(at, byte)| !alphabet[..at].contains(byte);
        let is_wordlist = matches!(header.len(), 6 | 8)
            && number(&header[..2]) == chunks.len()
            && alphabet.len() <= MAX_ALPHABET
            && alphabet.iter().enumerate().all(distinct)
            && roots.len() == 2 * alphabet.len()
            && (index.len() == 2 * chunks.len() || chunks.is_empty() && is_padding(index));
        let zero = alphabet.iter().position(|&byte| byte == 0).filter(|_| is_wordlist)?;
        Some(Database {
            image,
            container,
            words: number(&header[header.len() - 4..]),
            padded_header: header.len() == 8,
            tables: Tables {
                alphabet: alphabet.clone(),
                zero,
                roots: roots.chunks(2).map(number).collect(),
                trees: trees.clone(),
            },
            index: index.slice(..2 * chunks.len()),
            records: chunks.to_vec(),
            reading: Reading::default(),
            decoded: chunks.iter().map(|_| OnceLock::new()).collect(),
            by_initial: (0..=u8::MAX).map(|_| OnceLock::new()).collect(),
        })
    }

    /// The plain length and word count that each chunk states.
    fn sizes(&self) -> impl Iterator<Item = (usize, usize)> {
        let heads = self.records.iter().filter_map(|(_, record)| record.get(..4));
        heads.map(|head| (number(&head[..2]), number(&head[2..])))
    }

    /// The first reading in which three sample chunks all decode, or else the one in which most of them do.
    fn detect_reading(&self) -> Reading {
        let mut samples = vec![0, self.chunks() / 2, self.chunks().saturating_sub(1)];
        samples.retain(|&chunk| chunk < self.chunks());
        samples.dedup();
        let others = self.tables.roots.iter().map(|&root| Opening::Tree(root));
        let mut best = (0, Reading::default());
        for opening in [Opening::AfterZero, Opening::Implied].into_iter().chain(others) {
            for low_bit_first in [false, true] {
                let reading = Reading { low_bit_first, opening };
                let passed = samples.iter().filter(|&&chunk| self.decode(chunk, reading).is_ok()).count();
                if passed == samples.len() {
                    return reading;
                }
                if passed > best.0 {
                    best = (passed, reading);
                }
            }
        }
        best.1
    }

    pub fn chunks(&self) -> usize {
        self.records.len()
    }

    pub fn alphabet_size(&self) -> usize {
        self.tables.alphabet.len()
    }

    fn decode(&self, chunk: usize, reading: Reading) -> Result<Chunk, &'static str> {
        self.tables.decode(&self.records[chunk].1, &self.index[2 * chunk..][..2], chunk + 1 == self.chunks(), reading)
    }

    fn chunk(&self, chunk: usize) -> Result<&Chunk> {
        let decoded = self.decoded[chunk].get_or_init(|| self.decode(chunk, self.reading));
        decoded.as_ref().map_err(|problem| ErrorKind::Damaged.because(format!("chunk {chunk} is damaged: {problem}")))
    }

    fn check_total(&self) -> Result<()> {
        let found: usize = self.sizes().map(|(_, words)| words).sum();
        if found != self.words {
            fail!(Damaged, "the chunks hold {found} words, but the header says {}", self.words);
        }
        Ok(())
    }

    /// Every word, followed by a line feed.
    pub fn lines(&self) -> Result<Vec<u8>> {
        let chunks = (0..self.chunks()).map(|chunk| Ok(&self.chunk(chunk)?.lines[1..]));
        let lines = chunks.collect::<Result<Vec<_>>>()?.concat();
        self.check_total().map(|()| lines)
    }

    /// Decodes only the chunks whose range of initials holds this one.
    fn index_words(&self, initial: u8) -> WordIndex {
        let mut index = WordIndex { places: NameTable::new(0, false), damage: None };
        let ranges = self.index.as_chunks().0.iter().enumerate();
        for (number, _) in ranges.filter(|&(_, &[first, last])| (first..=last).contains(&initial)) {
            let Ok(chunk) = self.chunk(number).inspect_err(|error| index.damage = Some(error.clone())) else {
                continue;
            };
            let mut start = 1;
            for word in text::split(&chunk.lines[1..]) {
                if word.first() == Some(&initial) {
                    index.places.insert(word, (number as u32, start as u32));
                }
                start += word.len() + 1;
            }
        }
        index
    }

    /// Fails if the word is not found, but may be in a damaged chunk.
    pub fn contains(&self, word: &[u8]) -> Result<bool> {
        let Some(&initial) = word.first() else { return Ok(false) };
        let index = self.by_initial[usize::from(initial)].get_or_init(|| self.index_words(initial));
        let is_there = |(number, start): (u32, u32)| {
            self.chunk(number as usize)
                .is_ok_and(|chunk| text::split(&chunk.lines[start as usize..]).next() == Some(word))
        };
        if index.places.candidates(word).any(is_there) { Ok(true) } else { index.damage.clone().map_or(Ok(false), Err) }
    }

    pub fn faults(&self) -> Vec<Fault> {
        let fault = |chunk| {
            Some(Fault::new(
                FaultCode::Chunk,
                self.records.get(chunk).map(|record: &(_, _)| record.0)?,
                self.chunk(chunk).err()?.to_string(),
            ))
        };
        let faults: Vec<Fault> = (0..self.chunks()).filter_map(fault).collect();
        match self.check_total() {
            Err(error) if faults.is_empty() => vec![Fault::new(FaultCode::WordCount, 0, error.to_string())],
            _ => faults,
        }
    }

    /// The encoder's settings that this file shows. A save keeps them, so that the same program can read the result.
    pub fn style(&self) -> Style {
        let usual = Style::default();
        Style {
            reading: self.reading,
            padded_header: self.padded_header,
            uncounted: (0..self.chunks()).find_map(|chunk| self.chunk(chunk).ok()).map_or(0, |chunk| chunk.uncounted),
            chunk_size: self.sizes().map(|(length, _)| length).fold(usual.chunk_size, usize::max),
        }
    }
}
