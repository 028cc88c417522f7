//! A member, in the same shape for every format. It never changes; an edit makes a new one.

use super::{Extent, References, Strength};
use crate::error::Result;
use bytes::Bytes;
use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::SystemTime;

type Decoder = Box<dyn FnOnce() -> Result<Bytes> + Send>;

/// Where a member's content comes from.
#[derive(Clone, Default)]
pub enum Content {
    /// It is `stored` without `hidden`.
    #[default]
    Stored,
    /// It is worked out from `stored` at first use.
    Decoded(Arc<LazyLock<Result<Bytes>, Decoder>>),
    /// It stays in the library's file, and `stored` is empty.
    InFile(Extent),
}

/// One file in an [`Archive`](crate::Archive), such as an object module.
///
/// It refers to the bytes that the library was parsed from, so a clone is cheap, and outlives the archive.
#[derive(Clone, Default)]
pub struct Member {
    /// The name to show, before escaping. It may be empty, and need not be unique.
    #[doc(hidden)]
    pub name: Bytes,
    #[doc(hidden)]
    pub modified: Option<SystemTime>,
    /// What the format records about the member apart from its bytes.
    #[doc(hidden)]
    pub header: Bytes,
    /// The bytes in the library.
    #[doc(hidden)]
    pub stored: Bytes,
    /// The part of `stored` that is the library's and not the file's: padding, a name record.
    #[doc(hidden)]
    pub hidden: Range<usize>,
    #[doc(hidden)]
    pub content: Content,
    /// The position in the file as it was read; `None` for content that came later.
    #[doc(hidden)]
    pub origin: Option<usize>,
    /// Whether each save puts the member before those that it needs. Set for a member that was
    /// added to the library of a one-pass linker, and inherited by its replacements.
    pub is_placed_by_needs: bool,
    /// The symbols that the member offers to the library's index.
    #[doc(hidden)]
    pub index_entries: OnceLock<Arc<[IndexEntry]>>,
    /// The cache of [`Symbols::references`](crate::Symbols::references).
    #[doc(hidden)]
    pub references: OnceLock<Arc<References>>,
    /// What the user should know about storing this member.
    #[doc(hidden)]
    pub warning: Option<Arc<str>>,
}

/// A definition as a library's index has it, which is all that a lookup by name needs.
#[derive(Clone, Debug)]
#[allow(missing_docs)]
pub struct IndexEntry {
    pub name: Bytes,
    pub strength: Strength,
    /// How long the member has defined it; lower is longer.
    pub precedence: u32,
}

impl IndexEntry {
    /// The file's index led to this definition when it was read.
    pub const INDEXED: u32 = 0;
    /// The definition was in the file when it was read.
    pub const PRESENT: u32 = 1;

    /// A value of `precedence` later than all before it.
    pub fn now() -> u32 {
        static CLOCK: AtomicU32 = AtomicU32::new(IndexEntry::PRESENT + 1);
        CLOCK.fetch_add(1, Ordering::Relaxed)
    }
}

impl Member {
    /// The member's name as a file, such as `printf.obj` for the OMF module `printf`. It may be empty, need not be
    /// unique, and is not safe as a path.
    pub fn name(&self) -> &[u8] {
        &self.name
    }

    /// When the member was last changed, if that is known.
    pub fn modified(&self) -> Option<SystemTime> {
        self.modified
    }

    /// The length of the [content](Member::content). A member that does not decode gives its stored length.
    pub fn size(&self) -> u64 {
        let size = match &self.content {
            Content::Decoded(decoded) => LazyLock::force(decoded).as_ref().map_or(self.stored.len(), Bytes::len),
            _ => self.stored_size() - self.hidden.len(),
        };
        size as u64
    }

    /// Up to `length` bytes of the [content](Member::content), from `offset` on.
    pub fn read(&self, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        let size = self.size() as usize;
        let start = usize::try_from(offset).unwrap_or(usize::MAX).min(size);
        let end = start.saturating_add(length).min(size);
        let (head, tail) = match &self.content {
            Content::Stored => (&self.stored[..self.hidden.start], &self.stored[self.hidden.end..]),
            Content::Decoded(decoded) => (LazyLock::force(decoded).as_deref().map_err(Clone::clone)?, &[][..]),
            Content::InFile(Extent { file, range }) => {
                return file.read(range.start + start..range.start + end).map(Cow::from);
            }
        };
        Ok(if end <= head.len() {
            head[start..end].into()
        } else if start >= head.len() {
            tail[start - head.len()..end - head.len()].into()
        } else {
            [&head[start..], &tail[..end - head.len()]].concat().into()
        })
    }

    /// The member as a file of its own. A compressed CP/M file stays so; see [`expand`](crate::expand).
    ///
    /// It is borrowed from the library's bytes, unless a record that the librarian added must be cut out of it.
    pub fn content(&self) -> Result<Cow<'_, [u8]>> {
        self.read(0, usize::MAX)
    }
}

impl fmt::Debug for Member {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Member").field("name", &self.name).field("modified", &self.modified).finish_non_exhaustive()
    }
}

/// What the formats and the filesystem use. Like [`crate::internal`], it is not stable.
#[doc(hidden)]
impl Member {
    /// How many bytes it takes in the library, without header and padding.
    pub fn stored_size(&self) -> usize {
        match &self.content {
            Content::InFile(extent) => extent.range.len(),
            _ => self.stored.len(),
        }
    }

    /// Whether both have the same content. It is false if either cannot be read.
    pub fn same_content(&self, other: &Member) -> bool {
        const PIECE: usize = 1 << 20;
        let same_piece = |at| self.read(at, PIECE).is_ok_and(|own| other.read(at, PIECE).is_ok_and(|its| own == its));
        match (&self.content, &other.content) {
            (Content::InFile(a), Content::InFile(b)) if Arc::ptr_eq(&a.file, &b.file) && a.range == b.range => true,
            (Content::InFile(_), _) | (_, Content::InFile(_)) => {
                self.size() == other.size() && (0..self.size()).step_by(PIECE).all(same_piece)
            }
            _ => self.stored == other.stored && self.hidden == other.hidden,
        }
    }

    /// Whether a library holding `other` in this member's place is the same on disk.
    pub fn same_on_disk(&self, other: &Member) -> bool {
        self.header == other.header
            && self.name == other.name
            && self.is_placed_by_needs == other.is_placed_by_needs
            && self.same_content(other)
    }

    /// Empty for a member of an `ar` archive that neither the index nor a scan has covered yet.
    pub fn known_index_entries(&self) -> &[IndexEntry] {
        self.index_entries.get().map_or(&[], |entries| entries)
    }

    /// What a successor inherits, without keeping the content in memory.
    pub fn metadata_only(&self) -> Member {
        let copy = |entry: &IndexEntry| IndexEntry { name: Bytes::copy_from_slice(&entry.name), ..*entry };
        Member {
            name: Bytes::copy_from_slice(&self.name),
            header: Bytes::copy_from_slice(&self.header),
            is_placed_by_needs: self.is_placed_by_needs,
            index_entries: self.known_index_entries().iter().map(copy).collect::<Arc<[_]>>().into(),
            ..Member::default()
        }
    }
}
