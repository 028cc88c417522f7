//! What one format of object library supplies.

use crate::cursor::Cursor;
use crate::error::Result;
use crate::{Depth, Fault, FormatId, MAX_LIBRARY, Member, Property, Symbol, Totals};
use bytes::Bytes;
use std::io::Write;
use std::time::{Duration, SystemTime};

/// The layout of one format's library file, and the reader of its objects. A value holds the
/// settings of one file, such as its version.
///
/// # What a new format supplies
///
/// - The six required methods of this trait.
/// - A function `open`, which walks the file, gives each object and each fault to a
///   [`Contents`](super::Contents), and ends with [`ObjectLibrary::open`](super::ObjectLibrary::open).
///   Bytes that a save would drop go to [`check_end`](super::Contents::check_end) or
///   [`pass_over`](super::Contents::pass_over).
/// - A function `recognises`, and a row in the table of formats, whose `create` calls
///   [`ObjectLibrary::create`](super::ObjectLibrary::create).
///
/// The rest depends on the format:
///
/// | If | Then |
/// |---|---|
/// | A member's name is inside its object | [`Conventions::names_in_objects`], [`Object::name`], [`Container::rename_module`] |
/// | Members have dates | [`Conventions::stores_dates`]; unless in Unix time, [`Container::stamp`] and [`Container::time`] |
/// | The library lists each member's symbols | [`Container::build_list`], [`Container::read_list`], [`listing_faults`](super::listing_faults) |
/// | The index is one table for all members | Make it in [`Container::write`], from [`Member::known_index_entries`] |
/// | The linker passes through a library once | [`Conventions::is_one_pass`] |
/// | An object file ends with a mark that a library has once | [`Conventions::end_of_file`] |
/// | The file is whole CP/M sectors | [`Conventions::pads_to_sector`] |
/// | A variant can only be read | [`Contents::read_only`](super::Contents::read_only) |
///
/// Making, renaming, dating and ordering members, symbol lookup, padding, warnings about bytes that
/// are left out, keeping a damaged library read-only, and repair are the same for all formats.
pub trait Container: Send + Sync + 'static {
    fn conventions(&self) -> Conventions;

    /// The name that a member created as `name` has, or why the format cannot hold the name.
    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>>;

    /// Refuses an object file by its first bytes. Every prefix of a valid file must pass.
    fn check_start(&self, start: &[u8]) -> Result<()>;

    /// Reads the module at the start of `data`, and ignores what follows the module.
    fn read_object(&self, data: &Bytes) -> Result<Object>;

    /// Refuses an object file by the bytes after its module, above all if they hold a second
    /// module. [`holds_a_module`](super::holds_a_module) searches for one.
    fn check_tail(&self, tail: &[u8]) -> Result<()>;

    /// Writes a whole library, without sector padding. `members` are in the order of the file.
    /// Fails with [`Full`](crate::ErrorKind::Full) if they outgrow a field of the format.
    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()>;

    /// Reads a file that is to become a member, and says where its module ends. A format may be
    /// stricter here than with the modules that a library already has.
    fn read_object_file(&self, file: &Bytes) -> Result<(Object, usize)> {
        let object = self.read_object(file)?;
        let end = object.module.len();
        Ok((object, end))
    }

    /// The module, edited so that [`Container::read_object`] finds the member name `name` in it.
    /// Called only with [`Conventions::names_in_objects`].
    fn rename_module(&self, module: &Bytes, _name: &[u8]) -> Result<Bytes> {
        Ok(module.clone())
    }

    /// The [`Header::list`] of a member with these symbols. `old` is the list that it replaces, or empty.
    fn build_list(&self, _symbols: &[Symbol], _old: &Bytes) -> Result<Bytes> {
        Ok(Bytes::new())
    }

    /// The symbols in a [`Header::list`]. They stand in for those of an object that cannot be read.
    fn read_list(&self, _list: &Bytes) -> Vec<Symbol> {
        Vec::new()
    }

    /// A time as the library stores it. A time that does not fit becomes zero, which is no date.
    fn stamp(&self, time: SystemTime) -> u32 {
        unix_stamp(time)
    }

    /// The reverse of [`Container::stamp`].
    fn time(&self, stamp: u32) -> Option<SystemTime> {
        unix_time(stamp)
    }

    /// Refuses a library of this size, before it is written.
    fn check_room(&self, _totals: Totals) -> Result<()> {
        Ok(())
    }

    /// What `info` shows about the file as it was read.
    fn properties(&self) -> Vec<(&'static str, Property)> {
        Vec::new()
    }

    /// The faults to report at `depth`, given those `found` by reading the file.
    fn faults(&self, found: &[Fault], _members: &[&Member], _depth: Depth) -> Vec<Fault> {
        found.to_vec()
    }
}

/// A time in seconds since 1970, or zero if it does not fit.
pub fn unix_stamp(time: SystemTime) -> u32 {
    time.duration_since(SystemTime::UNIX_EPOCH).ok().and_then(|since| since.as_secs().try_into().ok()).unwrap_or(0)
}

/// The reverse of [`unix_stamp`].
pub fn unix_time(stamp: u32) -> Option<SystemTime> {
    (stamp > 0).then(|| SystemTime::UNIX_EPOCH + Duration::from_secs(stamp.into()))
}

/// The habits of a format's librarian and linker, which steer the shared code.
#[derive(Clone, Copy)]
pub struct Conventions {
    pub format: FormatId,
    pub names_ignore_case: bool,
    pub symbols_ignore_case: bool,
    /// Whether a member's name is stored in its object, so that a rename edits the object.
    pub names_in_objects: bool,
    pub stores_dates: bool,
    /// Whether the linker passes through a library once, so that a module must come before those that it needs.
    pub is_one_pass: bool,
    /// The bytes that follow the module in an object file, but not in a library. A member's content has them.
    pub end_of_file: &'static [u8],
    /// Whether the library is rounded up to whole CP/M sectors.
    pub pads_to_sector: bool,
    /// Whether [`Container::write`] can refuse members that it would take one by one.
    pub needs_dry_run: bool,
    /// The most bytes that one member can hold.
    pub max_content: u64,
}

impl Conventions {
    /// A format with every flag off, and no limit of its own.
    pub fn plain(format: &'static str) -> Self {
        Conventions {
            format: FormatId(format),
            names_ignore_case: false,
            symbols_ignore_case: false,
            names_in_objects: false,
            stores_dates: false,
            is_one_pass: false,
            end_of_file: &[],
            pads_to_sector: false,
            needs_dry_run: false,
            max_content: MAX_LIBRARY,
        }
    }

    /// A member's bytes as a library holds them: without [`Conventions::end_of_file`].
    pub fn module<'a>(&self, member: &'a Member) -> &'a [u8] {
        member.stored.strip_suffix(self.end_of_file).unwrap_or(&member.stored)
    }
}

/// One object module, as a format's reader found it.
pub struct Object {
    /// The member's name, with its extension. [`Container::read_object`] leaves it empty if objects have no names.
    pub name: Bytes,
    /// The bytes that a library holds.
    pub module: Bytes,
    /// The global symbols, in the order of the module. Names may repeat.
    pub symbols: Vec<Symbol>,
}

/// What a library records about a member besides its name and size. It is packed into [`Member::header`].
#[derive(Default)]
pub struct Header {
    /// The time of change, as in the file. Zero is no date.
    pub stamp: u32,
    /// The library's list of the member's symbols, as in the file.
    pub list: Bytes,
}

impl Header {
    pub fn of(member: &Member) -> Header {
        let mut fields = Cursor(&member.header);
        Header { stamp: fields.long().unwrap_or_default(), list: member.header.slice_ref(fields.0) }
    }

    pub(super) fn pack(&self) -> Bytes {
        [&self.stamp.to_le_bytes()[..], &self.list].concat().into()
    }
}
