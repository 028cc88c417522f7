//! What a format may offer beyond members that can be read and written.

use super::{Fault, Member, References, Symbol, Totals};
use crate::error::Result;
use bytes::Bytes;

/// Refusals that can come before a member is made or a library is written.
pub trait Limits {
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

    /// Whether members that are sound one by one may still make no library, so that only writing
    /// it can tell.
    fn needs_dry_run(&self) -> bool {
        false
    }
}

/// A symbol and the position, among the members given, of the one that a linker would take.
pub type Definition<'a> = (&'a Bytes, usize);

/// Members are object modules. This brings `symbols/`, `xref/` and `.map`.
///
/// An answer lacks any member that could not be read from its file. The store notes such a
/// failure, and a caller must ask it before trusting the answer.
pub trait Symbols {
    /// Asks the file's own dictionary, as read, which member has a symbol: its `origin`.
    fn probe(&self, _symbol: &[u8]) -> Option<usize> {
        None
    }

    /// The symbols that a linker can find, in order of precedence. Names may repeat.
    fn index<'a>(&self, members: &[&'a Member]) -> Vec<Definition<'a>>;

    /// Each symbol that a member defines or needs, once. The member is read anew at each call.
    fn symbols_of(&self, member: &Member) -> Result<Vec<Symbol>>;

    /// The names from [`Symbols::symbols_of`], which the member keeps after the first call that succeeds.
    fn try_references<'a>(&self, member: &'a Member) -> Result<&'a References> {
        if let Some(references) = member.references.get() {
            return Ok(references);
        }
        let references = References::of(&self.symbols_of(member)?);
        Ok(member.references.get_or_init(|| references.into()))
    }

    /// As [`Symbols::try_references`], with no names for a member that cannot be read.
    fn references<'a>(&self, member: &'a Member) -> &'a References {
        static UNKNOWN: References = References { defines: Vec::new(), needs: Vec::new(), weak_needs: Vec::new() };
        self.try_references(member).unwrap_or(&UNKNOWN)
    }
}

/// A member is a set of keys. This brings a directory with an empty file for each.
pub trait WordSet {
    fn directory(&self) -> &'static str;

    fn keys(&self, member: &Member) -> Result<Vec<Vec<u8>>>;

    fn has_key(&self, member: &Member, key: &[u8]) -> Result<bool>;
}

/// Members are CP/M files, which may be compressed. This brings `expanded/`.
pub trait CpmFiles {
    /// Fails if the library's own records show that a member's bytes are not the ones stored.
    fn verify(&self, member: &Member) -> Result<()>;

    /// The deleted entries of the file as it was read whose sectors are still whole and no other
    /// member's. Names may repeat.
    fn deleted(&self) -> Vec<Member>;
}

/// Part of the file follows from the rest, and can be made again.
pub trait Repair {
    /// The file with everything derivable rebuilt, if that mends any of `faults`.
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>>;
}
