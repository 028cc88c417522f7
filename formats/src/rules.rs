//! What a format is called, what it accepts, and what it says about a file.

use crate::table::variants;
use std::fmt;

/// Which format a library is in. It prints as a short name, such as `omf`, `lbr` or `gnu`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FormatId(pub(crate) &'static str);

impl FormatId {
    /// The formats that [`Archive::create`](crate::Archive::create) can make. A few more can be parsed.
    pub fn creatable() -> impl Iterator<Item = FormatId> {
        variants().map(|variant| FormatId(variant.name))
    }

    /// The [creatable](FormatId::creatable) format of this name.
    pub fn named(name: &str) -> Option<FormatId> {
        FormatId::creatable().find(|format| format.0 == name)
    }

    /// The usual format of a new file with this extension, given without its dot and in any letter case.
    pub fn for_extension(extension: &str) -> Option<FormatId> {
        let mut variants = variants();
        let usual = variants.find(|one| one.default_for.iter().any(|known| extension.eq_ignore_ascii_case(known)));
        usual.map(|variant| FormatId(variant.name))
    }

    /// The short name, as `libraryfs info` prints it.
    pub fn name(self) -> &'static str {
        self.0
    }
}

impl fmt::Display for FormatId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.0)
    }
}

impl PartialEq<&str> for FormatId {
    fn eq(&self, name: &&str) -> bool {
        self.0 == *name
    }
}

/// What one library accepts and stores. Some of it depends on the file's settings as well as its format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rules {
    /// The library's format.
    pub format: FormatId,
    /// Whether member names that differ only in ASCII letter case are the same name.
    pub names_ignore_case: bool,
    /// Whether symbols that differ only in ASCII letter case are the same symbol.
    pub symbols_ignore_case: bool,
    /// Whether member names are CP/M's: 8.3, and stored in upper case.
    pub has_cpm_names: bool,
    /// Whether the file records when each member was changed.
    pub stores_dates: bool,
    /// Whether a member may have no content.
    pub stores_empty: bool,
    /// Whether a name that the format can hold is a member's, however temporary it looks.
    #[doc(hidden)]
    pub valid_names_are_members: bool,
    /// Whether members can be removed.
    pub members_removable: bool,
    /// The most bytes that one member can hold.
    pub max_content: u64,
}

/// The value of one of [`Archive::properties`](crate::Archive::properties).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Property {
    /// It prints as `yes` or `no`.
    Flag(bool),
    /// A count or a size.
    Number(u64),
    /// Text that is safe to print.
    Text(String),
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Property::Flag(flag) => f.pad(if *flag { "yes" } else { "no" }),
            Property::Number(number) => number.fmt(f),
            Property::Text(text) => f.pad(text),
        }
    }
}

impl From<bool> for Property {
    fn from(flag: bool) -> Self {
        Property::Flag(flag)
    }
}

impl From<usize> for Property {
    fn from(number: usize) -> Self {
        Property::Number(number as u64)
    }
}

impl From<&str> for Property {
    fn from(text: &str) -> Self {
        Property::Text(text.into())
    }
}
