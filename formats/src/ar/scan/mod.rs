//! The symbols that one member defines and needs, from its own bytes.

mod bitcode;
mod coff;
mod gcc_lto;
pub mod import;
mod native;
mod omf;
mod wasm;

use crate::error::{Result, catch_panic};
use crate::{Content, Member, Symbol};
use bytes::Bytes;
use foldhash::HashSet;

/// How much of a member shows its [`Kind`].
const START: usize = 64;
/// A member up to this size is read at once, without a look at its start.
const SMALL: usize = 1 << 20;

/// What a member turned out to be.
pub enum Scan {
    /// Its global symbols, each once.
    Object(Vec<Symbol>),
    /// An object whose symbols cannot be read, and what it is.
    Opaque(&'static str),
    /// Text, data, or an object in a format that is not even recognised.
    Other,
}

/// Symbols may share their text, and a crafted object could do so without end.
struct NameBudget(usize);

impl NameBudget {
    fn of(content: &[u8]) -> Self {
        NameBudget(content.len().saturating_mul(16))
    }

    fn spend<'a>(&mut self, name: &'a [u8]) -> Option<&'a [u8]> {
        self.0 = self.0.checked_sub(name.len())?;
        Some(name)
    }
}

#[derive(PartialEq, Eq)]
enum Kind {
    /// ELF, Mach-O or XCOFF.
    Native,
    Coff,
    Import,
    Wasm,
    Bitcode,
    Omf,
    Opaque(&'static str),
    Other,
}

fn kind(start: &[u8], size: usize) -> Kind {
    match start {
        [0x7F, b'E', b'L', b'F', ..] | [0x01, 0xDF | 0xF7, ..] => Kind::Native,
        _ if is_mach_o(start) => Kind::Native,
        [0, b'a', b's', b'm', ..] => Kind::Wasm,
        [b'B', b'C', 0xC0, 0xDE, ..] | [0xDE, 0xC0, 0x17, 0x0B, ..] => Kind::Bitcode,
        _ if import::recognises(start) => Kind::Import,
        _ if coff::recognises(start, size) => Kind::Coff,
        [0, 0, 0xFF, 0xFF, ..] => Kind::Opaque("an object compiled with /GL"),
        [0x80 | 0x82, low, high, name, ..] if u16::from_le_bytes([*low, *high]) == u16::from(*name) + 2 => Kind::Omf,
        [b'X', b'L' | b'H', b'2'..=b'4', b'\n' | b'\r', ..] => Kind::Opaque("an SDCC object"),
        [0xCA, 0xFE, 0xBA, 0xBE, 0, 0, 0, 1..=8, ..] => Kind::Opaque("a Mach-O universal file"),
        _ => Kind::Other,
    }
}

pub fn is_mach_o(start: &[u8]) -> bool {
    matches!(start, [0xCE | 0xCF, 0xFA, 0xED, 0xFE, ..] | [0xFE, 0xED, 0xFA, 0xCE | 0xCF, ..])
}

pub fn content(content: &Bytes) -> Scan {
    let read = match kind(content, content.len()) {
        Kind::Native => native::read,
        Kind::Coff => coff::read,
        Kind::Import => import::read,
        Kind::Wasm => wasm::read,
        Kind::Bitcode if bitcode::has_table(content) => bitcode::read,
        Kind::Bitcode => return Scan::Opaque("LLVM bitcode without a symbol table in a known form"),
        Kind::Omf => omf::read,
        Kind::Opaque(what) => return Scan::Opaque(what),
        Kind::Other => return Scan::Other,
    };
    match catch_panic(|| Ok(read(content))) {
        Ok(Some(globals)) => Scan::Object(each_once(globals)),
        _ => Scan::Opaque("a damaged object"),
    }
}

/// Of several globals with one name, the first definition stays. No index can hold an empty name or a NUL.
fn each_once(mut globals: Vec<Symbol>) -> Vec<Symbol> {
    globals.retain(|global| !global.name.is_empty() && !global.name.contains(&0));
    let offered: HashSet<Bytes> =
        globals.iter().filter(|global| global.is_offered()).map(|global| global.name.clone()).collect();
    let mut seen = HashSet::default();
    globals
        .retain(|global| (global.is_offered() || !offered.contains(&global.name)) && seen.insert(global.name.clone()));
    globals
}

/// Fails only if the library's file can no longer be read.
pub fn member(member: &Member) -> Result<Scan> {
    if member.stored_size() > SMALL && !is_object(member)? {
        return Ok(Scan::Other);
    }
    Ok(content(&bytes_of(member)?))
}

pub fn is_object(member: &Member) -> Result<bool> {
    Ok(kind(&member.read(0, START)?, member.stored_size()) != Kind::Other)
}

fn bytes_of(member: &Member) -> Result<Bytes> {
    match member.content {
        Content::Stored => Ok(member.stored.clone()),
        _ => Ok(member.content()?.into_owned().into()),
    }
}

/// What decides which map of an ARM64EC library lists a member.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Machine {
    Arm64Ec,
    X64,
    Another,
}

/// `None` unless the member is COFF or bitcode, and says.
pub fn machine(member: &Member) -> Result<Option<Machine>> {
    let start = member.read(0, START)?;
    Ok(match (kind(&start, member.stored_size()), &start[..]) {
        (Kind::Bitcode, _) => bitcode::machine(&bytes_of(member)?),
        (_, [0, 0, 0xFF, 0xFF, _, _, low, high, ..]) | (Kind::Coff, [low, high, ..]) => {
            Some(coff::machine(u16::from_le_bytes([*low, *high])))
        }
        _ => None,
    })
}
