//! The public methods that make an [`Archive`] and look into it.

use super::Archive;
use crate::error::{Result, catch_panic, fail};
use crate::{CreateOptions, Depth, Fault, Findings, FormatId, MAX_LIBRARY, Member, Property, Rules, Slot, Symbol};
use bytes::Bytes;
use std::fmt;
use std::sync::Arc;

/// # Opening and creating
impl Archive {
    /// Reads a library of any supported format, which is found from the content.
    ///
    /// It takes a `Vec<u8>`, a `&'static [u8]` or [`Bytes`], and members refer into that buffer. A damaged library
    /// opens with what can be read, and is [read-only](Archive::read_only).
    ///
    /// # Errors
    ///
    /// [`NotALibrary`](crate::ErrorKind::NotALibrary), with a message that says what the bytes seem to be;
    /// [`TooLarge`](crate::ErrorKind::TooLarge) above 2 GiB; [`Damaged`](crate::ErrorKind::Damaged) if a library
    /// that was compressed whole does not expand.
    ///
    /// ```
    /// # use libraryfs_formats::{Archive, ErrorKind};
    /// let error = Archive::parse(&b"PK\x03\x04"[..]).unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::NotALibrary);
    /// assert_eq!(error.to_string(), "not a supported library: it is a zip archive");
    /// ```
    pub fn parse(bytes: impl Into<Bytes>) -> Result<Archive> {
        let bytes = bytes.into();
        if bytes.len() as u64 > MAX_LIBRARY {
            fail!(TooLarge, "the file is larger than the limit of {} GiB", MAX_LIBRARY >> 30);
        }
        catch_panic(|| crate::open(bytes))
    }

    /// Makes an empty library. A wordlist starts with its one member, which holds no words.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::ErrorKind::Invalid) if the format is not [creatable](FormatId::creatable), or does not
    /// take these options.
    pub fn create(format: FormatId, options: &CreateOptions) -> Result<Archive> {
        let Some(variant) = crate::variants().find(|variant| format == variant.name) else {
            fail!(Invalid, "a library of the format {format} can be read, but not created");
        };
        if options.has_settings() && !variant.has_settings {
            fail!(Invalid, "the format {format} has no page size, case flag or extended dictionary");
        }
        Archive::parse((variant.create)(options)?)
    }
}

/// # The library as a whole
impl Archive {
    /// The library's format.
    pub fn format(&self) -> FormatId {
        self.rules().format
    }

    /// What the library accepts and stores.
    pub fn rules(&self) -> Rules {
        self.format.rules()
    }

    /// Why the library cannot be edited or written, if it cannot. Mostly the file is damaged, and writing it anew
    /// would lose the part that was not understood.
    pub fn read_only(&self) -> Option<&str> {
        self.read_only.as_deref()
    }

    /// The first fault by which part of the file could not be read, so that members may be missing.
    pub fn damage(&self) -> Option<Fault> {
        self.read_only.as_ref()?;
        self.faults().into_iter().find(|fault| fault.code.is_damage())
    }

    /// Checks the file as it was parsed, whatever has been edited since. This reads every member.
    pub fn check(&self) -> Findings {
        let found = match &self.unedited {
            Some(members) => self.format.faults(&Vec::from_iter(members.iter().map(Arc::as_ref)), Depth::Full),
            None => self.format.faults(&self.members(), Depth::Full),
        };
        let (warnings, faults) = found.into_iter().partition(|fault| fault.is_warning);
        Findings { faults, warnings }
    }

    /// The faults that [`check`](Archive::check) finds, without its warnings.
    pub fn faults(&self) -> Vec<Fault> {
        self.check().faults
    }

    /// Facts about the file as it was parsed that only its format has, such as `page_size`.
    pub fn properties(&self) -> Vec<(&'static str, Property)> {
        self.format.properties()
    }
}

/// # Members and symbols
impl Archive {
    /// The members, in library order. No content is copied.
    pub fn members(&self) -> Vec<&Member> {
        self.members.values().map(Arc::as_ref).collect()
    }

    /// The first member with exactly this name or, where [case is ignored](Rules::names_ignore_case) and there is
    /// none, the first in another letter case. This is a linear search.
    pub fn member(&self, name: impl AsRef<[u8]>) -> Option<&Member> {
        Some(&self.members[&self.slot_named(name.as_ref())?])
    }

    pub(super) fn slot_named(&self, name: &[u8]) -> Option<Slot> {
        let exact = self.iter().find(|(_, member)| member.name == name);
        let folded = || self.iter().find(|(_, member)| member.name.eq_ignore_ascii_case(name));
        exact.or_else(|| self.rules().names_ignore_case.then(folded)?).map(|(slot, _)| slot)
    }

    /// Whether the format holds object modules. If not, no member has symbols.
    pub fn has_symbols(&self) -> bool {
        self.format.as_symbols().is_some()
    }

    /// The symbols that one of this library's members defines or needs, each once and with its kind.
    ///
    /// They are read from the member's own records at each call. For a member in no known object format they are
    /// what the library's index lists, if anything.
    pub fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>> {
        self.format.as_symbols().map_or(Ok(Vec::new()), |format| catch_panic(|| format.symbols_of(member)))
    }

    /// Each symbol that a linker can find in the library, once, with the member that it would take.
    pub fn index(&self) -> impl ExactSizeIterator<Item = (&[u8], &Member)> {
        self.symbols().entries().iter().map(|(name, slot)| (&name[..], &*self.members[slot]))
    }

    /// The member that a linker would take for a symbol. Letter case counts unless the library
    /// [ignores it](Rules::symbols_ignore_case).
    pub fn member_defining(&self, symbol: impl AsRef<[u8]>) -> Option<&Member> {
        Some(&self.members[&self.find_symbol(symbol.as_ref())?])
    }
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive")
            .field("format", &self.format().name())
            .field("members", &self.members.len())
            .field("read_only", &self.read_only)
            .finish_non_exhaustive()
    }
}
