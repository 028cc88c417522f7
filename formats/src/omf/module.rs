//! One object module: its extent, its names, and what it defines.

use super::definitions::Walker;
use super::record::{self, *};
use crate::cursor::Cursor;
use crate::error::{Result, fail};
use crate::{IndexEntry, Member, Strength, objects};
use bytes::Bytes;
use std::ops::Range;
use std::sync::Arc;

#[derive(Default)]
pub struct Module<'a> {
    /// The length up to the end of MODEND, or `None` if there is no MODEND.
    pub length: Option<usize>,
    pub end_record: Option<Record<'a>>,
    /// Where the first record ends.
    header_end: usize,
    pub header_name: &'a [u8],
    /// The first LIBMOD record and the name in it.
    pub libmod: Option<(Range<usize>, &'a [u8])>,
    definitions: Vec<(&'a [u8], Strength)>,
    /// The offset of the first record whose fields overrun it.
    pub malformed: Option<usize>,
    walker: Walker<'a>,
}

impl<'a> Module<'a> {
    /// Reads the module at the start of `data`. The buffers of the previous module are used again.
    pub fn read(&mut self, data: &'a [u8]) {
        let (mut definitions, mut walker) = (std::mem::take(&mut self.definitions), std::mem::take(&mut self.walker));
        definitions.clear();
        walker.reset();
        *self = Module { definitions, walker, ..Module::default() };
        for record in records(data) {
            if record.start > 0 && record.kind & 0xF0 == LIBRARY_HEADER {
                break;
            }
            if self.read_record(&record).is_none() {
                self.malformed.get_or_insert(record.start);
            }
            if record.kind == MODEND {
                (self.length, self.end_record) = (Some(record.end), Some(record));
            }
        }
    }

    fn read_record(&mut self, record: &Record<'a>) -> Option<()> {
        let mut fields = Cursor(record.body);
        match (record.kind, record.body) {
            _ if record.start == 0 => {
                self.header_end = record.end;
                self.header_name = if fields.more() { fields.name()? } else { b"" };
            }
            (COMENT, [_, LIBMOD, name @ ..]) if self.libmod.is_none() => {
                self.libmod = Some((record.start..record.end, Cursor(name).name()?));
            }
            _ => self.walker.read(record, |name, definition| self.definitions.push((name, definition.strength())))?,
        }
        Some(())
    }

    pub fn defines(&self, name: &[u8]) -> bool {
        self.definitions.iter().any(|&(other, _)| other == name)
    }

    /// The member for this module, whose bytes are `stored`.
    pub fn member(&self, stored: Bytes, name: &[u8], precedence: impl Fn(&[u8]) -> u32) -> Member {
        let named = self.definitions.iter().filter(|(name, _)| !name.is_empty());
        let symbol =
            |&(name, strength)| IndexEntry { name: stored.slice_ref(name), strength, precedence: precedence(name) };
        Member {
            name: super::file_name(name).into(),
            hidden: self.libmod.as_ref().map_or(0..0, |(record, _)| record.clone()),
            index_entries: named.map(symbol).collect::<Arc<[_]>>().into(),
            stored,
            ..Member::default()
        }
    }

    /// The name in the header record, without directory and extension.
    pub fn header_stem(&self) -> &'a [u8] {
        let last = self.header_name.rsplit(|byte| b"/\\:".contains(byte)).next().unwrap_or_default();
        &last[..last.iter().rposition(|&byte| byte == b'.').unwrap_or(last.len())]
    }

    pub fn first_symbol(&self) -> Option<&'a [u8]> {
        self.definitions.iter().map(|&(name, _)| name).find(|name| !name.is_empty())
    }
}

pub fn check_start(start: &[u8]) -> Result<()> {
    let what = match start {
        [] | [THEADR | LHEADR, ..] => return Ok(()),
        [LIBRARY_HEADER, ..] => "a library; mount it and copy its members",
        [0x7F, b'E', b'L', b'F', ..] => "an ELF object",
        [0x4C, 0x01, ..] | [0x64, 0x86, ..] => "a COFF object, which needs a library made with `--format coff`",
        [first, ..] => {
            fail!(Invalid at 0, "not an OMF object module: it starts with byte {first:02X}, not a THEADR record")
        }
    };
    fail!(Invalid at 0, "not an OMF object module: it is {what}")
}

/// Whether `data` starts with a header record that holds just a name.
pub fn has_header(data: &[u8]) -> bool {
    let is_just_a_name = |record: Record| {
        let mut fields = Cursor(record.body);
        fields.name().is_some() && !fields.more() && record.end > 4
    };
    matches!(data, [THEADR | LHEADR, ..]) && Record::at(data, 0).is_some_and(is_just_a_name)
}

/// Checks that `content` is one whole module, cuts it after MODEND, and names it with a LIBMOD
/// record as Microsoft LIB does.
pub fn with_name(content: &[u8], name: &[u8]) -> Result<Member> {
    check_start(content)?;
    let mut module = Module::default();
    module.read(content);
    let length = match (module.length, module.malformed) {
        (None, _) => {
            fail!(Invalid at content.len(), "not a whole OMF module: it ends after {} bytes without MODEND", content.len())
        }
        (_, Some(at)) => fail!(Invalid at at, "not a valid OMF module: the record at {at:#x} is malformed"),
        _ if name.len() > 254 => fail!(Invalid, "a module name has at most 254 bytes; rename the member first"),
        (Some(length), None) => length,
    };
    let tail = &content[length..];
    if objects::holds_a_module(tail, has_header) {
        fail!(Invalid at length, "not exactly one OMF module: {} bytes with a second module follow MODEND", tail.len());
    }
    let (header, rest) = content[..length].split_at(module.header_end);
    let stored = Bytes::from([header, &record::libmod(name), rest].concat());
    let mut module = Module::default();
    module.read(&stored);
    let member = module.member(stored.clone(), name, |_| IndexEntry::PRESENT);
    Ok(Member { warning: objects::tail_warning(&member.name, tail), ..member })
}
