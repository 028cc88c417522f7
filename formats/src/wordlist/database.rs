//! A database's records: recognising them, and decoding chunks as they are asked for.

use super::decode::{Chunk, Opening, Reading, Tables};
use super::encode::Style;
use super::pdb::{Container, number};
use super::{MAX_ALPHABET, MAX_SHARED, MAX_TEXT};
use crate::error::{ErrorKind, Result, fail};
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
}

impl Database {
    /// The type and creator of a real wordlist are unknown, so its structure decides.
    pub fn parse(image: Bytes) -> Result<Self> {
        let (container, records) = Container::parse(&image)?;
        let [kind, creator] = container.type_and_creator();
        let Some(mut database) = Self::recognise(image, container, records) else {
            fail!(NotALibrary, "not a wordlist: it is a Palm database of type '{kind}' and creator '{creator}'");
        };
        let bound = |(length, words)| length + words * usize::from(MAX_SHARED);
        if database.sizes().map(bound).sum::<usize>() > MAX_TEXT {
            fail!(TooLarge, "the words may expand beyond the limit of {} MiB", MAX_TEXT >> 20);
        }
        database.reading = database.detect_reading();
        Ok(database)
    }

    fn recognise(image: Bytes, container: Container, records: Vec<(usize, Bytes)>) -> Option<Self> {
        let ([(_, header), (_, alphabet), (_, roots), (_, trees), (_, index)], chunks) = records.split_first_chunk()?;
        let distinct = |(at, byte)| !alphabet[..at].contains(byte);
        let is_wordlist = matches!(header.len(), 6 | 8)
            && number(&header[..2]) == chunks.len()
            && alphabet.len() <= MAX_ALPHABET
            && alphabet.iter().enumerate().all(distinct)
            && roots.len() == 2 * alphabet.len()
            && index.len() == 2 * chunks.len();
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
            index: index.clone(),
            records: chunks.to_vec(),
            reading: Reading::default(),
            decoded: chunks.iter().map(|_| OnceLock::new()).collect(),
        })
    }

    /// The plain length and word count that each chunk states.
    fn sizes(&self) -> impl Iterator<Item = (usize, usize)> {
        let heads = self.records.iter().filter_map(|(_, record)| record.get(..4));
        heads.map(|head| (number(&head[..2]), number(&head[2..])))
    }

    /// The first reading under which a few sample chunks pass their checks, or most of them do.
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
        self.tables.decode(&self.records[chunk].1, &self.index[2 * chunk..][..2], reading)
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

    /// Decodes only the chunks whose range of initials holds the word's.
    pub fn contains(&self, word: &[u8]) -> Result<bool> {
        let Some(initial) = word.first().filter(|_| !word.contains(&b'\n')) else { return Ok(false) };
        let (line, mut answer) = ([b"\n", word, b"\n"].concat(), Ok(false));
        for (chunk, &[first, last]) in self.index.as_chunks().0.iter().enumerate() {
            match (first..=last).contains(initial).then(|| self.chunk(chunk)) {
                Some(Ok(chunk)) if memchr::memmem::find(&chunk.lines, &line).is_some() => return Ok(true),
                Some(Err(error)) => answer = Err(error),
                _ => {}
            }
        }
        answer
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

    /// How to write a list that the program which reads this one reads too.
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
