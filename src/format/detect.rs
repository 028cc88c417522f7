//! Which format a file is in, by its content; and what it is, when it is no library.

use super::{Library, ar, lbr, omf, wordlist};
use crate::codec;
use crate::error::{ErrorKind, Result, fail};
use bytes::Bytes;
use std::path::Path;

/// How much of a file [`sniff`] wants to see.
pub const SNIFF_LENGTH: usize = 1024;

/// What the first bytes of a file show.
pub enum Sniff {
    Library,
    /// Only [`open`] can tell.
    Unsure,
    Other(crate::Error),
}

pub fn has_library_extension(path: &Path) -> bool {
    let known = ["lib", "lbr", "lqr", "lzr", "lyr", "a", "rlib", "pdb"];
    path.extension().is_some_and(|found| known.iter().any(|known| found.eq_ignore_ascii_case(known)))
}

pub fn sniff(start: &[u8]) -> Sniff {
    if ar::recognises(start) || lbr::recognises(start) || omf::has_first_record(start) {
        Sniff::Library
    } else if omf::recognises(start) || codec::is_compressed(start) || wordlist::is_palm_database(start) {
        Sniff::Unsure
    } else {
        Sniff::Other(refusal(start))
    }
}

pub fn open(data: Bytes) -> Result<Library> {
    if omf::recognises(&data) {
        omf::open(data)
    } else if lbr::recognises(&data) {
        Ok(lbr::open(data))
    } else if ar::recognises(&data) {
        Ok(ar::open(data))
    } else if codec::is_compressed(&data) {
        open_compressed(&data)
    } else if wordlist::is_palm_database(&data) {
        wordlist::open(data)
    } else {
        Err(refusal(&data[..data.len().min(SNIFF_LENGTH)]))
    }
}

fn open_compressed(data: &[u8]) -> Result<Library> {
    let expanded = codec::expand(data).map_err(|error| error.about("a compressed CP/M file that does not expand"))?;
    if !lbr::recognises(&expanded) {
        fail!(NotALibrary, "not a library: it is a compressed CP/M file with no library inside");
    }
    let mut library = lbr::open(expanded.into());
    library.read_only.get_or_insert_with(|| "the library is compressed whole".into());
    Ok(library)
}

fn refusal(start: &[u8]) -> crate::Error {
    let has = |text: &str| memchr::memmem::find(start, text.as_bytes()).is_some();
    let text = start.split(|&byte| byte == 0x1A).next().unwrap_or_default();
    let is_text = !text.is_empty() && text.iter().all(|&byte| byte >= b' ' || byte.is_ascii_whitespace());
    let what = match start {
        [] => "an empty file; `libraryfs create` makes an empty library",
        _ if start.starts_with(b"!<thin>\n") => "a thin archive, whose members are other files",
        _ if start.starts_with(b"<bigaf>\n") => "an AIX big archive",
        _ if start.starts_with(b"\x7fELF") => "a bare ELF object or program",
        _ if start.starts_with(b"BC\xc0\xde") => "a bare LLVM bitcode object",
        _ if start.starts_with(b"DWB ") => "a Commodore 64 archive",
        _ if start.starts_with(b"Microsoft C/C++ ") => "a Microsoft program database",
        _ if start.starts_with(b"<?xml") && has("eagle") => "an EAGLE CAD part library",
        [0x1F, 0x8B, ..] => "a gzip file; unpack it first",
        [b'P', b'K', 3, 4, ..] => "a zip archive",
        [0x10, 0x80, ..] => "a binary EAGLE CAD part library",
        [0x80 | 0x82, low, high, name, ..] if u16::from_le_bytes([*low, *high]) == u16::from(*name) + 2 => {
            "a bare OMF object module; copy it into a library as an .obj file"
        }
        [0xA4, 0x07, 0x00, ..] => "an Intel OMF-86 or Digital Research .L86 library",
        [0xF3, 0x15, 0x00, ..] => "a library in the later IBM OS/2 format",
        [0xF0, 0xF3, ..] => "an Aztec C library for CP/M",
        [0x62, 0xEC, ..] => "an Aztec C86 library",
        [0x60, 0x1A, ..] => "a CP/M-68K program",
        [0xE5, 0xE5, 0xE5, 0xE5, ..] => "blank disk sectors",
        [0xCE | 0xCF, 0xFA, 0xED, 0xFE, ..] => "a bare Mach-O object or program",
        [0xCA, 0xFE, 0xBA, 0xBE, ..] => "a Mach-O universal file; `lipo -thin` extracts one archive",
        _ if is_text && ["GROUP", "INPUT", "OUTPUT_FORMAT"].iter().any(|word| has(word)) && has("(") && !has(";") => {
            "a linker script that names other files"
        }
        _ if is_text => "a text file, such as assembler macros or source code",
        [0x4C, 0x01, ..] | [0x64, 0x86 | 0xAA, ..] | [0, 0, 0xFF, 0xFF, ..] => "a bare COFF object",
        [0x2C, ..] => "probably an Intel or Keil OMF-51 library",
        _ => {
            let bytes: Vec<String> = start.iter().take(8).map(|byte| format!("{byte:02X}")).collect();
            let message = format!("not a library in any known format: it starts {}", bytes.join(" "));
            return ErrorKind::NotALibrary.because(message);
        }
    };
    ErrorKind::NotALibrary.because(format!("not a supported library: it is {what}"))
}
