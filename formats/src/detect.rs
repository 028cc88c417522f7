//! Which format a file is in, by its content; and what it is, when it is no library.

use super::table::{FAMILIES, Family, Open};
use super::{Archive, Image, ar};
use crate::error::{ErrorKind, Result};
use bytes::Bytes;
use std::path::Path;

/// How much of a file [`sniff`] wants to see.
pub const SNIFF_LENGTH: usize = 1024;

/// What the first bytes of a file show.
pub enum Sniff {
    Library,
    /// Only [`open`] can tell.
    Unsure {
        fewest_members: usize,
    },
    Other(crate::Error),
}

impl Sniff {
    /// Whether the file that opened as `archive` is a library whatever its name, and not a single object or a
    /// chance likeness.
    pub fn is_library_by_content(&self, archive: &Archive) -> bool {
        match *self {
            Sniff::Library => true,
            Sniff::Unsure { fewest_members } => archive.totals().members >= fewest_members,
            Sniff::Other(_) => false,
        }
    }
}

/// What a file's name says about its being a library.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extension {
    /// Every folder mount opens such a file.
    Usual,
    /// Some format's libraries have it, but so may single objects.
    Other,
    Unknown,
}

impl Extension {
    /// ISO 9660's version, as in `NAME.LIB;1`, is no part of the extension.
    pub fn of(path: &Path) -> Self {
        let mut found = path.extension().unwrap_or_default().as_encoded_bytes();
        if let Some(at) = memchr::memchr(b';', found)
            && found[at + 1..].iter().all(u8::is_ascii_digit)
        {
            found = &found[..at];
        }
        let is_among = |known: &[&str]| known.iter().any(|known| found.eq_ignore_ascii_case(known.as_bytes()));
        if FAMILIES.iter().any(|family| is_among(family.extensions)) {
            Extension::Usual
        } else if FAMILIES.iter().any(|family| is_among(family.other_extensions)) {
            Extension::Other
        } else {
            Extension::Unknown
        }
    }
}

fn family(start: &[u8]) -> Result<&'static Family> {
    let start = &start[..start.len().min(SNIFF_LENGTH)];
    FAMILIES.iter().find(|family| (family.recognises)(start)).ok_or_else(|| refusal(start).at(0))
}

pub fn sniff(start: &[u8]) -> Sniff {
    match family(start) {
        Ok(family) if (family.is_certain)(start) => Sniff::Library,
        Ok(family) => Sniff::Unsure { fewest_members: family.fewest_members },
        Err(error) => Sniff::Other(error),
    }
}

pub fn open(data: Bytes) -> Result<Archive> {
    match family(&data)?.open {
        Open::Whole(open) => open(data),
        Open::ByOffset(open) => open(Image::Memory(data)),
    }
}

/// How to open a file that starts with `start`, if its format can leave the members in it.
pub fn opener_by_offset(start: &[u8]) -> Option<fn(Image) -> Result<Archive>> {
    match family(start).ok()?.open {
        Open::Whole(_) => None,
        Open::ByOffset(open) => Some(open),
    }
}

/// Whether each whole line is the name of a `.rel` file.
fn names_sdcc_objects(text: &[u8]) -> bool {
    let whole = text[..memchr::memrchr(b'\n', text).unwrap_or(text.len())].trim_ascii();
    whole
        .split(|&byte| byte == b'\n')
        .map(<[u8]>::trim_ascii)
        .all(|line| line.ends_with(b".rel") && !line.contains(&b' '))
}

fn refusal(start: &[u8]) -> crate::Error {
    let has = |text: &str| memchr::memmem::find(start, text.as_bytes()).is_some();
    let text = start.split(|&byte| byte == 0x1A).next().unwrap_or_default();
    let is_text = !text.is_empty() && text.iter().all(|&byte| byte >= b' ' || byte.is_ascii_whitespace());
    let what = match start {
        [] => "an empty file; `libraryfs create` makes an empty library",
        _ if start.starts_with(b"!<thin>\n") => "a thin archive, whose members are other files",
        _ if start.starts_with(b"<aiaff>\n") => "an AIX archive in the older, small format",
        _ if ar::is_microchips(start) => "a library of Microchip's MPLIB or of gputils",
        _ if start.starts_with(b"<SDCCLIB>") => "an SDCC library in the older format of sdcclib, not that of sdar",
        _ if ar::is_sdcc_object(start) => "a bare SDCC object; copy it into a library",
        _ if is_text && names_sdcc_objects(text) => "an SDCC library that only lists other files",
        [b'H', b'L', b'I', b'B', ..b' ', ..] => "a library of Renesas' or Hitachi's compilers",
        _ if start.starts_with(b"!LIB78") => "a library of Renesas' or NEC's compilers for the 78K",
        _ if start.starts_with(b"ZRDZ") => "a library or an object of WDC's tools for the 6502 and 65816",
        _ if start.starts_with(b"XLB0") => "a library of an old version of RGBDS",
        _ if start.starts_with(b"\x7fELF") => "a bare ELF object or program",
        _ if start.starts_with(b"BC\xc0\xde") => "a bare LLVM bitcode object",
        _ if start.starts_with(b"DWB ") => "a Commodore 64 archive",
        _ if start.starts_with(b"Microsoft C/C++ ") => "a Microsoft program database",
        _ if start.starts_with(b"<?xml") && has("eagle") => "an EAGLE CAD part library",
        [0x1F, 0x8B, ..] => "a gzip file; unpack it first",
        [b'P', b'K', 3, 4, ..] => "a zip archive",
        [0x10, 0x80, ..] => "a binary EAGLE CAD part library",
        _ if start.starts_with(b"LNK\x02") => "a bare Psy-Q object; copy it into a library",
        [_, 0, 7, 0, 1, 2, 3, 0, 1, ..] => "a bare HI-TECH C object; copy it into a library",
        [0xA4, 0x07, 0x00, ..] => "an Intel OMF-86 or Digital Research .L86 library with a damaged header",
        [0x2C, 0x07, 0x00, ..] => "an Intel OMF-80 or Keil OMF-51 library with a damaged header",
        [0xAC, 0x07, 0x00, ..] => "a Keil OMF-251 library with a damaged header",
        [0xF3, 0x15, 0x00, ..] => "a library in the later IBM OS/2 format",
        _ if crate::rel::is_nestor80(start) => "an object or a library in Nestor80's extended .REL format",
        _ if crate::rel::is_slr(start) => "an object or a library in SLR Systems' .REL format",
        [0, 0, 0x03, 0xF3, ..] => "an Amiga program or shared .library",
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
        _ => {
            let bytes: Vec<String> = start.iter().take(8).map(|byte| format!("{byte:02X}")).collect();
            let message = format!("not a library in any known format: it starts {}", bytes.join(" "));
            return ErrorKind::NotALibrary.because(message);
        }
    };
    ErrorKind::NotALibrary.because(format!("not a supported library: it is {what}"))
}
