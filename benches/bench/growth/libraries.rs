//! The libraries of the growth table, each at a given scale.

use super::objects::object;
use libraryfs::formats::internal::{NewMember, Slot};
use libraryfs::{Archive, CreateOptions, FormatId};
use std::time::SystemTime;

const COMPRESSED_TEXT: &[u8] = include_bytes!("../../../tests/data/lbr/crunch24/HELLO.TZT");
/// A directory entry of a CP/M library.
const ENTRY_SIZE: usize = 32;

/// What there is more of at a larger scale.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Modules that each need a symbol of the next, so that `S00000` pulls them all.
    Modules,
    /// Symbols in one module.
    Symbols,
    /// The same, with the names of C++ functions.
    MangledSymbols,
    /// Compressed files, all with one original name.
    Files,
    /// The same, in a library inside the library.
    NestedFiles,
    DeletedFiles,
    /// Bytes in each of two squeezed files.
    Bytes,
    Words,
}

/// The library's file, unless the format has none of this shape.
pub fn make(format: FormatId, shape: Shape, scale: usize) -> Option<Vec<u8>> {
    // The other formats have lists of at most 64 KiB.
    let is_roomy = ["omf", "gnu"].contains(&format.name());
    let scale_of_objects = if is_roomy { 4 * scale } else { scale };
    let files = || (0..200 * scale).map(|_| COMPRESSED_TEXT.to_vec());
    let module = |defines: Vec<String>, needs: Vec<String>| object(format.name(), &defines, &needs);
    Some(match (format.name(), shape) {
        ("lbr", Shape::Files) => library(format, files()),
        ("lbr", Shape::NestedFiles) => library(format, [library(format, files())]),
        ("lbr", Shape::DeletedFiles) => deleted(library(format, files()), 200 * scale),
        ("lbr", Shape::Bytes) => library(format, ['A', 'B'].map(|name| squeezed(name, scale << 21))),
        ("wordlist", Shape::Words) => library(format, [words(20_000 * scale)]),
        ("lbr" | "wordlist", _) => return None,
        (_, Shape::Modules) => {
            let link = |at| module([names("S", at, 1), names("T", at, 1)].concat(), names("S", at + 1, 1));
            library(format, (0..100 * scale_of_objects).map(link))
        }
        (_, Shape::Symbols) => {
            library(format, [module(names("S", 0, 500 * scale_of_objects), names("U", 0, 100 * scale_of_objects))])
        }
        (_, Shape::MangledSymbols) if is_roomy => {
            let (start, end) = if format == "omf" { ("?f", "@Shape@@QBEHPBDH@Z") } else { ("_ZNK5Shape6f", "EPKci") };
            let symbols = names(start, 0, 500 * scale_of_objects).into_iter().map(|name| name + end);
            library(format, [module(symbols.collect(), Vec::new())])
        }
        _ => return None,
    })
}

/// It fills the slots itself, since `Archive::insert` would check the whole library for each member.
fn library(format: FormatId, contents: impl IntoIterator<Item = Vec<u8>>) -> Vec<u8> {
    let mut archive = Archive::create(format, &CreateOptions::default()).expect("the format can be created");
    for (content, number) in contents.into_iter().zip(0..) {
        let names = [format!("M{number}.obj"), format!("M{number}.o"), format!("M{number}.REL"), "words.txt".into()];
        let name = names.iter().find_map(|name| archive.format.check_name(name.as_bytes()).ok()).expect("a name fits");
        let source = NewMember { name: &name, content: content.into(), modified: SystemTime::now(), replaces: None };
        let member = archive.format.make_member(source).unwrap_or_else(|error| panic!("{format}: {error}"));
        archive.set(Slot(number), Some(member.into()));
    }
    archive.to_bytes().unwrap_or_else(|error| panic!("{format}: {error}"))
}

fn names(start: &str, first: usize, count: usize) -> Vec<String> {
    (first..first + count).map(|number| format!("{start}{number:05}")).collect()
}

/// Marks a CP/M library's members as deleted. Its directory then states no CRC.
fn deleted(mut image: Vec<u8>, count: usize) -> Vec<u8> {
    (1..=count).for_each(|entry| image[entry * ENTRY_SIZE] = 0xFE);
    image[16..18].fill(0);
    image
}

/// A squeezed text of about this size: an `a`, and then runs of 254 more.
fn squeezed(name: char, size: usize) -> Vec<u8> {
    // The codes are 00 for `a`, 01 for the mark of a run, 10 for its length and 11 for the end.
    let (tree, runs) = ([3i16, 1, 2, !97, !0x90, !0xFF, !256].map(i16::to_le_bytes), size / 254);
    let bits = [&[0, 0][..], &[0, 1, 1, 0].repeat(runs), &[1, 1]].concat();
    let stream: Vec<u8> = bits.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit)).collect();
    let checksum = ((97 * (1 + 254 * runs)) as u16).to_le_bytes();
    [b"\x76\xff", &checksum[..], &[name as u8, 0], tree.as_flattened(), &stream].concat()
}

fn words(count: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(1);
    (0..10 * count).map(|at| if at % 10 == 9 { b'\n' } else { random.u8(b'a'..=b'p') }).collect()
}
