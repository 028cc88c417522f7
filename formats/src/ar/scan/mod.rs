//! The symbols that one member defines and needs, from its own bytes.

mod bitcode;
pub mod coff;
mod gcc_lto;
pub mod import;
mod native;
mod omf;
pub mod sdcc;
mod wasm;

use crate::error::{Result, catch_panic};
use crate::objects::is_object_name;
use crate::{Content, Member, Symbol};
use bytes::Bytes;
use foldhash::HashSet;

/// How much of a member shows its [`Kind`].
pub const START: usize = 256;
/// A member up to this size is read at once, without a look at its start.
const SMALL: usize = 1 << 20;

pub const COMPILED_WITH_GL: &str = "an object compiled with /GL";
pub const DAMAGED: &str = "a damaged object";
pub const IN_UNKNOWN_FORMAT: &str = "in no known object format";

/// What a member turned out to be.
pub enum Scan {
    /// Its global symbols, each once.
    Object(Vec<Symbol>),
    /// An object whose symbols cannot be read, and what it is.
    Opaque(&'static str),
    /// Text, data, or an object in a format that is not even recognised.
    Other,
}

/// Limits the total length of an object's names. They may overlap, so a small crafted object could have gigabytes.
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
    Sdcc,
    Opaque(&'static str),
    Other,
}

fn kind(start: &[u8], size: usize) -> Kind {
    match start {
        [0x7F, b'E', b'L', b'F', ..] | [0x01, 0xDF | 0xF7, ..] => Kind::Native,
        [0xCE | 0xCF, 0xFA, 0xED, 0xFE, ..] | [0xFE, 0xED, 0xFA, 0xCE | 0xCF, ..] => Kind::Native,
        [0, b'a', b's', b'm', ..] => Kind::Wasm,
        [b'B', b'C', 0xC0, 0xDE, ..] | [0xDE, 0xC0, 0x17, 0x0B, ..] => Kind::Bitcode,
        _ if import::recognises(start) => Kind::Import,
        // These start as COFF does, but their symbol tables differ.
        [0x34 | 0x40, 0x12, _, 0, ..] => Kind::Opaque("an object for Microchip's MPLINK"),
        [0x83, 0x01, _, 0, ..] | [0x01, 0x60 | 0x63, 0, ..] => Kind::Opaque("an ECOFF object"),
        _ if coff::recognises(start, size) => Kind::Coff,
        [0, 0, 0xFF, 0xFF, ..] => Kind::Opaque(COMPILED_WITH_GL),
        [0x80 | 0x82, low, high, name, ..] if u16::from_le_bytes([*low, *high]) == u16::from(*name) + 2 => Kind::Omf,
        _ if sdcc::recognises(start) => Kind::Sdcc,
        [b'L', b'N', b'K', 2, ..] => Kind::Opaque("a Psy-Q object"),
        [0xCA, 0xFE, 0xBA, 0xBE, 0, 0, 0, 1..=8, ..] => Kind::Opaque("a Mach-O universal file"),
        _ => Kind::Other,
    }
}

/// What Apple's tools want the offset of a Mach-O member to be a multiple of. `None` for any other member.
pub fn mach_o_alignment(member: &Member) -> Result<Option<usize>> {
    Ok(match member.read(0, 4)?[..] {
        [0xCE, 0xFA, 0xED, 0xFE] | [0xFE, 0xED, 0xFA, 0xCE] => Some(4),
        [0xCF, 0xFA, 0xED, 0xFE] | [0xFE, 0xED, 0xFA, 0xCF] => Some(8),
        _ => None,
    })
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
        Kind::Sdcc => sdcc::read,
        Kind::Opaque(what) => return Scan::Opaque(what),
        Kind::Other => return Scan::Other,
    };
    match catch_panic(|| Ok(read(content))) {
        Ok(Some(globals)) => Scan::Object(each_once(globals)),
        _ => Scan::Opaque(DAMAGED),
    }
}

/// Keeps one global of each name, a definition if there is one. Drops names that no index can hold.
fn each_once(mut globals: Vec<Symbol>) -> Vec<Symbol> {
    globals.retain(|global| !global.name.is_empty() && !global.name.contains(&0));
    let mut names = HashSet::with_capacity_and_hasher(globals.len(), Default::default());
    if globals.iter().all(|global| names.insert(&global.name[..])) {
        return globals;
    }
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

/// Whether a member that is [`Scan::Other`] is probably an object all the same: it is named as one, and is no text.
pub fn may_be_object(member: &Member) -> Result<bool> {
    Ok(is_object_name(&member.name) && member.read(0, START)?.contains(&0))
}

/// The content of a COFF object or a short import. `None` for any other member.
pub fn coff_content(member: &Member) -> Result<Option<Bytes>> {
    let is_coff = matches!(kind(&member.read(0, START)?, member.stored_size()), Kind::Coff | Kind::Import);
    is_coff.then(|| bytes_of(member)).transpose()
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

/// `None` unless the member is COFF, or bitcode that names its target.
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
