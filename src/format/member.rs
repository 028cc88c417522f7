//! A member, in the same shape for every format. It never changes; an edit makes a new one.

use crate::error::Result;
use bytes::Bytes;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};
use std::time::SystemTime;

type Decoder = Box<dyn FnOnce() -> Result<Bytes> + Send>;

#[derive(Clone, Default)]
pub struct Member {
    /// The name to show, before escaping. It may be empty, and need not be unique.
    pub name: Bytes,
    pub modified: Option<SystemTime>,
    /// What the format records about the member apart from its bytes.
    pub header: Bytes,
    /// The bytes in the library.
    pub stored: Bytes,
    /// The part of `stored` that is the library's and not the file's: padding, a name record.
    pub hidden: Range<usize>,
    /// The content, where it is not simply `stored` without `hidden`.
    pub decoded: Option<Arc<LazyLock<Result<Bytes>, Decoder>>>,
    /// The position in the file as it was read; `None` for content that came later.
    pub origin: Option<usize>,
    /// The symbols that the member offers to the library's index.
    pub symbols: OnceLock<Arc<[Symbol]>>,
    pub references: OnceLock<Arc<References>>,
    /// What the user should know about storing this member.
    pub warning: Option<Arc<str>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    /// A second definition is a mistake.
    Strong,
    /// Several members may define it.
    Weak,
    /// A communal variable.
    Common,
}

#[derive(Clone, Debug)]
pub struct Symbol {
    pub name: Bytes,
    pub strength: Strength,
    /// How long the member has defined it; lower is longer.
    pub since: u32,
}

impl Symbol {
    /// The file's index led to this definition when it was read.
    pub const INDEXED: u32 = 0;
    /// The definition was in the file when it was read.
    pub const PRESENT: u32 = 1;

    /// A value of `since` later than all before it.
    pub fn now() -> u32 {
        static CLOCK: AtomicU32 = AtomicU32::new(Symbol::PRESENT + 1);
        CLOCK.fetch_add(1, Ordering::Relaxed)
    }
}

#[derive(Default)]
pub struct References {
    pub defines: Vec<Bytes>,
    pub needs: Vec<Bytes>,
    /// Needs that do not make a linker search the library.
    pub weak_needs: Vec<Bytes>,
}

impl Member {
    /// The size of the content. What does not decode has the stored size, so that reading it
    /// is tried, and fails.
    pub fn size(&self) -> u64 {
        let size = match self.decoded.as_ref().map(|decoded| LazyLock::force(decoded)) {
            Some(Ok(content)) => content.len(),
            _ => self.stored.len() - self.hidden.len(),
        };
        size as u64
    }

    /// The content, as the parts before and after what is hidden.
    fn parts(&self) -> Result<[&[u8]; 2]> {
        Ok(match &self.decoded {
            Some(decoded) => [LazyLock::force(decoded).as_deref().map_err(Clone::clone)?, &[]],
            None => [&self.stored[..self.hidden.start], &self.stored[self.hidden.end..]],
        })
    }

    pub fn read(&self, offset: u64, length: usize) -> Result<Cow<'_, [u8]>> {
        let [head, tail] = self.parts()?;
        let start = usize::try_from(offset).unwrap_or(usize::MAX).min(head.len() + tail.len());
        let end = start.saturating_add(length).min(head.len() + tail.len());
        Ok(if end <= head.len() {
            head[start..end].into()
        } else if start >= head.len() {
            tail[start - head.len()..end - head.len()].into()
        } else {
            [&head[start..], &tail[..end - head.len()]].concat().into()
        })
    }

    pub fn content(&self) -> Result<Cow<'_, [u8]>> {
        self.read(0, usize::MAX)
    }

    pub fn same_content(&self, other: &Member) -> bool {
        self.stored == other.stored && self.hidden == other.hidden
    }

    /// Whether a library holding `other` in this member's place is the same on disk.
    pub fn same_on_disk(&self, other: &Member) -> bool {
        self.header == other.header && self.name == other.name && self.same_content(other)
    }

    pub fn known_symbols(&self) -> &[Symbol] {
        self.symbols.get().map_or(&[], |symbols| symbols)
    }

    /// What a successor inherits, without keeping the content in memory.
    pub fn legacy(&self) -> Member {
        let copy = |symbol: &Symbol| Symbol { name: Bytes::copy_from_slice(&symbol.name), ..*symbol };
        Member {
            name: Bytes::copy_from_slice(&self.name),
            header: Bytes::copy_from_slice(&self.header),
            symbols: self.known_symbols().iter().map(copy).collect::<Arc<[_]>>().into(),
            ..Member::default()
        }
    }
}
