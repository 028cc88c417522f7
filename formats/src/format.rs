//! The trait that each format implements.

use crate::error::Result;
use crate::{CpmFiles, Extent, Fault, FormatId, Limits, Member, Property, Repair, Rules, Sink, Symbols, WordSet};
use bytes::Bytes;
use std::io::{self, Seek, SeekFrom, Write};
use std::time::SystemTime;

/// The largest library that is opened or written.
pub const MAX_LIBRARY: u64 = 2 << 30;

/// How hard to look for faults.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// Those that are worth a warning, and the time, at every mount.
    Quick,
    Full,
}

/// What a member is to be made from.
pub struct NewMember<'a> {
    /// A result of [`Format::check_name`], or the name of `replaces`.
    pub name: &'a [u8],
    pub content: Bytes,
    pub modified: SystemTime,
    /// The member that had this name, for what its successor inherits. It may have no content.
    pub replaces: Option<&'a Member>,
}

/// One library's format and settings, as it was read. Edits change only the list of members.
///
/// The `as_` methods give the capabilities that only some formats have.
pub trait Format: Send + Sync {
    fn rules(&self) -> Rules;

    /// The name that a member created as `name` has.
    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>>;

    /// Whether the format's own tools keep a second member of one name.
    fn keeps_namesakes(&self) -> bool {
        false
    }

    fn make_member(&self, source: NewMember) -> Result<Member>;

    /// A member of another library, whose format is `from`, with what a file could not bring along: its stored
    /// name, its date, and its symbols if they cannot be read. `None` if the formats are unrelated.
    fn copy_member(&self, original: &Member, from: FormatId, replaces: Option<&Member>) -> Result<Option<Member>> {
        (from == self.rules().format).then(|| remake(self, original, replaces)).transpose()
    }

    /// The same content under another name. `name` is a result of [`Format::check_name`].
    fn rename(&self, member: &Member, name: &[u8]) -> Result<Member>;

    /// The same member with another time of change.
    fn retime(&self, member: &Member, modified: SystemTime) -> Member {
        Member { modified: Some(modified), ..member.clone() }
    }

    /// The positions of `members` in the order in which [`Format::write`] puts them in the file.
    fn file_order(&self, members: &[&Member]) -> Vec<usize> {
        (0..members.len()).collect()
    }

    /// Writes a whole library, and returns any warnings about it.
    fn write(&self, members: &[&Member], sink: &mut dyn Sink) -> Result<Vec<String>>;

    /// Label and value of each fact that `info` shows about the file as it was read.
    fn properties(&self) -> Vec<(&'static str, Property)>;

    /// The faults of the file as it was read, given its unedited members.
    fn faults(&self, members: &[&Member], depth: Depth) -> Vec<Fault>;

    fn as_limits(&self) -> Option<&dyn Limits> {
        None
    }

    fn as_symbols(&self) -> Option<&dyn Symbols> {
        None
    }

    fn as_word_set(&self) -> Option<&dyn WordSet> {
        None
    }

    fn as_cpm_files(&self) -> Option<&dyn CpmFiles> {
        None
    }

    fn as_repair(&self) -> Option<&dyn Repair> {
        None
    }
}

/// Makes a member from the name, content and date of another library's.
pub(crate) fn remake(format: &(impl Format + ?Sized), original: &Member, replaces: Option<&Member>) -> Result<Member> {
    let (content, modified) = (original.content()?.into_owned().into(), original.modified);
    let source =
        NewMember { name: &original.name, content, modified: modified.unwrap_or(SystemTime::UNIX_EPOCH), replaces };
    Ok(Member { modified, ..format.make_member(source)? })
}

/// Writes a library to memory.
pub fn to_bytes(format: &dyn Format, members: &[&Member]) -> Result<Vec<u8>> {
    let mut sink = io::Cursor::new(Vec::new());
    format.write(members, &mut sink)?;
    Ok(sink.into_inner())
}

/// The size that a library would have if it were written. No member is read from its file for this.
pub fn written_size(format: &dyn Format, members: &[&Member]) -> Result<u64> {
    let mut sink = CountingSink::default();
    format.write(members, &mut sink)?;
    Ok(sink.size)
}

#[derive(Default)]
struct CountingSink {
    position: u64,
    size: u64,
}

impl CountingSink {
    fn advance(&mut self, length: usize) {
        self.position += length as u64;
        self.size = self.size.max(self.position);
    }
}

impl Write for CountingSink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.advance(bytes.len());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Seek for CountingSink {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(distance) => self.position.saturating_add_signed(distance),
            SeekFrom::End(distance) => self.size.saturating_add_signed(distance),
        };
        Ok(self.position)
    }
}

impl Sink for CountingSink {
    fn copy(&mut self, extent: &Extent) -> Result<()> {
        self.advance(extent.range.len());
        Ok(())
    }
}
