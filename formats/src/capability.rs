//! What a format may offer beyond members that can be read and written.

use super::{Fault, Member, References, Symbol, Totals};
use crate::demangle::Origin;
use crate::error::Result;
use crate::escape::text;
use bytes::Bytes;

/// Checks that refuse content early, before a member is made or a library is written.
pub trait Limits {
    /// Refuses content by its first bytes, before the rest arrives.
    fn check_start(&self, _start: &[u8]) -> Result<()> {
        Ok(())
    }

    /// Refuses content that has just grown from the length `from`, if no further bytes can make it valid.
    fn check_growth(&self, _content: &[u8], _from: usize) -> Result<()> {
        Ok(())
    }

    /// Refuses a library of this size.
    fn check_room(&self, _totals: Totals) -> Result<()> {
        Ok(())
    }

    /// Whether members that are valid one by one may still not fit together, so that only writing
    /// the library can tell.
    fn needs_dry_run(&self) -> bool {
        false
    }
}

/// A symbol's name, and the position of the member that defines it among the members given.
pub type Definition<'a> = (&'a Bytes, usize);

/// A need that only earlier members of the file satisfy. The members are positions among those given.
pub struct MissedNeed<'a> {
    pub symbol: &'a Bytes,
    /// The member that needs the symbol.
    pub user: usize,
    /// The last member that defines it.
    pub definer: usize,
}

impl MissedNeed<'_> {
    /// The need in words.
    pub fn describe(&self, members: &[&Member]) -> String {
        let [user, symbol, definer] =
            [&members[self.user].name, self.symbol, &members[self.definer].name].map(|name| text(name));
        format!("{user} needs {symbol} of {definer}, which comes before it; a linker that makes one pass may miss it")
    }
}

/// The symbols of a library whose members are object modules. A mount shows them as `symbols/`, `xref/` and `.map`.
///
/// [`Symbols::index`] and [`Symbols::references`] leave out a member that cannot be read from its
/// file. Before trusting their answers, ask the [`Backing`](crate::Backing)'s owner whether a read has failed.
pub trait Symbols {
    /// Looks a symbol up in the dictionary that the file had when it was read. Gives the member's [`Member::origin`].
    fn probe(&self, _symbol: &[u8]) -> Option<usize> {
        None
    }

    /// What the format says about the code in its members, for demangling their symbols.
    fn origin_of_code(&self) -> Origin {
        Origin::Unknown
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

    /// The needs that a linker would not satisfy because it passes through the library only once.
    fn missed_needs<'a>(&self, _members: &[&'a Member]) -> Vec<MissedNeed<'a>> {
        Vec::new()
    }

    /// As [`Symbols::try_references`], with no names for a member that cannot be read.
    fn references<'a>(&self, member: &'a Member) -> &'a References {
        static UNKNOWN: References = References { defines: Vec::new(), needs: Vec::new(), weak_needs: Vec::new() };
        self.try_references(member).unwrap_or(&UNKNOWN)
    }
}

/// The words of a library whose member is a word list. A mount shows them as a directory with an empty file for each.
pub trait WordSet {
    fn directory(&self) -> &'static str;

    fn keys(&self, member: &Member) -> Result<Vec<Vec<u8>>>;

    fn has_key(&self, member: &Member, key: &[u8]) -> Result<bool>;
}

/// The checks of a library whose members are CP/M files, which may be compressed. A mount shows them in `expanded/`.
pub trait CpmFiles {
    /// Fails if the library's own records show that a member's bytes are not the ones stored.
    fn verify(&self, member: &Member) -> Result<()>;

    /// The deleted members that can be recovered from the file as it was read: their sectors are all
    /// there, and no other member uses them. Names may repeat.
    fn deleted(&self) -> Vec<Member>;
}

/// Rebuilding the parts of a file that follow from its members, such as an index.
pub trait Repair {
    /// The file with everything derivable rebuilt, if that mends any of `faults`.
    fn repair(&self, members: &[&Member], faults: &[Fault]) -> Result<Option<Vec<u8>>>;
}
