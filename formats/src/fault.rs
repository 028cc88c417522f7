//! What can be wrong with a library that can still be opened.

use std::fmt;

/// One structural fault of a library's file. [`Archive::faults`](crate::Archive::faults) lists them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The kind of fault.
    pub code: FaultCode,
    /// Where it is, in bytes from the start of the file.
    pub offset: usize,
    /// The fault in words. Names in it are escaped, so it is safe to print.
    pub detail: String,
    /// Whether this is only a risk, which libraries that link may have too.
    pub(crate) is_warning: bool,
}

impl Fault {
    pub(crate) fn new(code: FaultCode, offset: usize, detail: impl Into<String>) -> Self {
        Fault { code, offset, detail: detail.into(), is_warning: false }
    }

    /// A risk, which does not make `check` fail. A format gives these only at [`Depth::Full`](crate::Depth::Full).
    pub(crate) fn warning(code: FaultCode, offset: usize, detail: impl Into<String>) -> Self {
        Fault { is_warning: true, ..Fault::new(code, offset, detail) }
    }
}

/// What [`Archive::check`](crate::Archive::check) finds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Findings {
    /// What is wrong.
    pub faults: Vec<Fault>,
    /// What is only a risk. Libraries that link may have these.
    pub warnings: Vec<Fault>,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {:#x}: {}", self.code, self.offset, self.detail)
    }
}

/// The kinds of [`Fault`]. Formats share a code wherever it has the same meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultCode {
    /// The file ends too early.
    Truncated,
    /// Part of the file cannot be parsed.
    Unreadable,
    /// Two members claim the same bytes.
    Overlap,
    /// A member's directory entry follows an unused one, so no librarian lists the member.
    HiddenEntry,
    /// Bytes that no member claims may be a member, or part of one.
    HiddenMember,
    /// A chunk of words does not decode.
    Chunk,
    /// The header counts other words than the chunks hold.
    WordCount,
    /// The library's header does not match its members.
    Header,
    /// The record that ends the members or the file is missing or misplaced.
    EndRecord,
    /// Bytes follow the end of the library.
    TrailingBytes,
    /// Bytes inside the library belong to no member.
    UnusedBytes,
    /// The file does not end on a whole sector.
    SectorMultiple,
    /// Members start beyond the last page that the dictionary can number.
    PageOverflow,
    /// A directory entry without content follows an unused one.
    EntryOrder,
    /// A directory entry has junk in its pad count or reserved bytes.
    JunkFields,
    /// The directory does not match its CRC.
    DirectoryCrc,
    /// A member's name is not valid in this format.
    Name,
    /// Two members have one name.
    DuplicateName,
    /// A member does not match its CRC.
    MemberCrc,
    /// A record of a member has a wrong checksum.
    Checksum,
    /// A compressed member does not expand.
    Compression,
    /// A member is no well-formed object.
    BadObject,
    /// There is no symbol index, though members define symbols.
    NoIndex,
    /// The symbol index cannot be parsed, or leads to no member.
    BadIndex,
    /// The symbol index does not agree with a member.
    StaleIndex,
    /// An object's symbols cannot be read, and the index has none for it.
    Unindexed,
    /// A Mach-O member does not start where Apple's tools want it to.
    Misaligned,
    /// A member of an import library is not stored under its DLL's name.
    ImportName,
    /// The names of an import library's members do not keep those of one DLL together.
    ImportOrder,
    /// A list of names, locations or symbols is malformed.
    DamagedIndex,
    /// A member has a symbol that the index lacks.
    MissingSymbol,
    /// The index lists a symbol for a member that lacks it.
    StaleEntry,
    /// The index lists a symbol as another kind than its member does.
    SymbolKind,
    /// There is no hashed dictionary.
    NoDictionary,
    /// The dictionary does not start on a block boundary.
    DictionaryAlignment,
    /// The number of dictionary blocks is not prime.
    BlockCount,
    /// A bucket of the dictionary points at no whole entry.
    DamagedEntry,
    /// A linker's search does not reach a dictionary entry.
    Unreachable,
    /// A dictionary block counts an entry as free space.
    FreeSpace,
    /// The table of dependencies between modules does not match them.
    ExtendedDictionary,
    /// A member needs a symbol of an earlier one, which a linker that makes one pass has left behind.
    LinkOrder,
}

impl FaultCode {
    /// Whether part of the file cannot be read, so that writing the library anew would lose it.
    pub fn is_damage(self) -> bool {
        use FaultCode::*;
        matches!(self, Truncated | Unreadable | Overlap | HiddenEntry | HiddenMember | Chunk | WordCount)
    }

    /// The code as `libraryfs check` prints it.
    pub fn as_str(self) -> &'static str {
        match self {
            FaultCode::Truncated => "truncated",
            FaultCode::Unreadable => "unreadable",
            FaultCode::Overlap => "overlap",
            FaultCode::HiddenMember => "hidden-member",
            FaultCode::Chunk => "chunk",
            FaultCode::WordCount => "word-count",
            FaultCode::Header => "header",
            FaultCode::EndRecord => "end-record",
            FaultCode::TrailingBytes => "trailing-bytes",
            FaultCode::UnusedBytes => "unused-bytes",
            FaultCode::SectorMultiple => "sector-multiple",
            FaultCode::PageOverflow => "page-overflow",
            FaultCode::HiddenEntry | FaultCode::EntryOrder => "entry-order",
            FaultCode::JunkFields => "junk-fields",
            FaultCode::DirectoryCrc => "directory-crc",
            FaultCode::Name => "name",
            FaultCode::DuplicateName => "duplicate-name",
            FaultCode::MemberCrc => "member-crc",
            FaultCode::Checksum => "checksum",
            FaultCode::Compression => "compression",
            FaultCode::BadObject => "bad-object",
            FaultCode::NoIndex => "no-index",
            FaultCode::BadIndex => "bad-index",
            FaultCode::StaleIndex => "stale-index",
            FaultCode::Unindexed => "unindexed",
            FaultCode::Misaligned => "misaligned",
            FaultCode::ImportName => "import-name",
            FaultCode::ImportOrder => "import-order",
            FaultCode::DamagedIndex => "damaged-index",
            FaultCode::MissingSymbol => "missing-symbol",
            FaultCode::StaleEntry => "stale-entry",
            FaultCode::SymbolKind => "symbol-kind",
            FaultCode::NoDictionary => "no-dictionary",
            FaultCode::DictionaryAlignment => "dictionary-alignment",
            FaultCode::BlockCount => "block-count",
            FaultCode::DamagedEntry => "damaged-entry",
            FaultCode::Unreachable => "unreachable",
            FaultCode::FreeSpace => "free-space",
            FaultCode::ExtendedDictionary => "extended-dictionary",
            FaultCode::LinkOrder => "link-order",
        }
    }
}

impl fmt::Display for FaultCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
