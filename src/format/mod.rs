//! Bytes to members and back, with no I/O. Each format is one folder that implements [`Format`].

pub mod ar;
mod cursor;
mod detect;
pub mod lbr;
mod library;
mod member;
pub mod omf;
mod symbols;
pub mod wordlist;

use crate::error::Result;
use bytes::Bytes;
use std::io::{Seek, Write};
use std::time::SystemTime;

pub use detect::{SNIFF_LENGTH, Sniff, has_library_extension, open, sniff};
pub use library::{Library, Place, Totals};
pub use member::{Member, References, Strength, Symbol};
pub use symbols::SymbolTable;

/// The largest library that is opened or written. It is held in memory whole.
pub const MAX_LIBRARY: u64 = 2 << 30;

/// A read-only directory that a format offers beside its members.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Symbols,
    Xref,
    Expanded,
    /// One empty file for each of [`Format::keys`], in a directory of this name.
    Keys(&'static str),
}

impl View {
    pub fn name(self) -> &'static str {
        match self {
            View::Symbols => "symbols",
            View::Xref => "xref",
            View::Expanded => "expanded",
            View::Keys(name) => name,
        }
    }
}

/// What a format takes and offers.
#[derive(Clone, Copy)]
pub struct Rules {
    pub format: &'static str,
    pub views: &'static [View],
    pub names_ignore_case: bool,
    pub symbols_ignore_case: bool,
    /// Whether no bytes at all are valid content.
    pub stores_empty: bool,
    /// Whether a name that the format can hold is a member's, however temporary it looks.
    pub valid_names_are_members: bool,
    pub members_removable: bool,
    pub max_content: u64,
}

/// One structural fault, as `check` reports it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    pub code: &'static str,
    pub offset: usize,
    pub detail: String,
}

impl Fault {
    pub fn new(code: &'static str, offset: usize, detail: impl Into<String>) -> Self {
        Fault { code, offset, detail: detail.into() }
    }
}

/// What a member is to be made from.
pub struct Source<'a> {
    /// A result of [`Format::check_name`], or the name of `replaces`.
    pub name: &'a [u8],
    pub content: Bytes,
    pub modified: SystemTime,
    /// The member that had this name, for what its successor inherits. It may have no content.
    pub replaces: Option<&'a Member>,
}

/// A symbol and the position, among the members given, of the one that a linker would take.
pub type Definition<'a> = (&'a Bytes, usize);

/// Where a library is written to.
pub trait Sink: Write + Seek {}
impl<T: Write + Seek> Sink for T {}

/// One library's format and settings, as it was read. Edits change only the list of members.
pub trait Format: Send + Sync {
    fn rules(&self) -> Rules;

    /// The name that a member created as `name` has.
    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>>;

    /// Refuses content by its first bytes, before the rest arrives.
    fn check_start(&self, _start: &[u8]) -> Result<()> {
        Ok(())
    }

    /// Refuses content that has just grown from the length `from`, if no more can mend it.
    fn check_growth(&self, _content: &[u8], _from: usize) -> Result<()> {
        Ok(())
    }

    /// Refuses a library of this size.
    fn check_room(&self, _totals: Totals) -> Result<()> {
        Ok(())
    }

    fn make_member(&self, source: Source) -> Result<Member>;

    /// The same content under another name. `name` is a result of [`Format::check_name`].
    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member>;

    /// The same member with another time of change.
    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        Member { modified: Some(modified), ..member.clone() }
    }

    /// Writes a whole library, and returns any warnings about it.
    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>>;

    /// Label and value of each fact that `info` shows about the file as it was read.
    fn facts(&self) -> Vec<(&'static str, serde_json::Value)>;

    /// The faults of the file as it was read, given its unedited members.
    fn faults(&self, members: &[&Member]) -> Vec<Fault>;

    /// Those faults that are worth a warning, and the time, at every mount.
    fn faults_at_mount(&self, members: &[&Member]) -> Vec<Fault> {
        self.faults(members)
    }

    /// The file with everything derivable rebuilt, if that mends any of `faults`.
    fn repair(&self, _members: &[&Member], _faults: &[Fault]) -> Result<Option<Vec<u8>>> {
        Ok(None)
    }

    /// Fails if the library's own records show that a member's bytes are not the ones stored.
    fn verify(&self, _member: &Member) -> Result<()> {
        Ok(())
    }

    /// Asks the file's own dictionary, as read, which member has a symbol: its `origin`.
    fn probe(&self, _symbol: &[u8]) -> Option<usize> {
        None
    }

    /// The symbols that a linker can find, in order of precedence. Names may repeat.
    fn index<'a>(&self, _members: &[&'a Member]) -> Vec<Definition<'a>> {
        Vec::new()
    }

    /// What a member defines and needs.
    fn references<'a>(&self, member: &'a Member) -> &'a References {
        member.references.get_or_init(Default::default)
    }

    /// Everything in a member that [`View::Keys`] lists.
    fn keys(&self, _member: &Member) -> Result<Vec<Vec<u8>>> {
        Ok(Vec::new())
    }

    /// Whether `key` is one of [`Format::keys`].
    fn has_key(&self, _member: &Member, _key: &[u8]) -> Result<bool> {
        Ok(false)
    }
}

/// Writes a library to memory.
pub fn to_bytes(format: &dyn Format, members: &[&Member]) -> Result<Vec<u8>> {
    let mut sink = std::io::Cursor::new(Vec::new());
    format.write(members, &mut sink)?;
    Ok(sink.into_inner())
}
