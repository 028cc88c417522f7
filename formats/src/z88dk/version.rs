//! The version of a library or an object, and what it says about the layout.

use std::fmt;

/// The two digits after a signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version(pub u8);

/// The name of the format, for each version that is read. Objects do not pass between versions.
#[rustfmt::skip]
const NAMES: [&str; 18] = [
    "z88dk1", "z88dk2", "z88dk3", "z88dk4", "z88dk5", "z88dk6", "z88dk7", "z88dk8", "z88dk9",
    "z88dk10", "z88dk11", "z88dk12", "z88dk13", "z88dk14", "z88dk15", "z88dk16", "z88dk17", "z88dk18",
];

/// The length of a signature with its version.
pub const SIGNATURE_SIZE: usize = 8;

impl Version {
    /// The version of a file that starts with `signature`.
    pub fn after(signature: &str, start: &[u8]) -> Option<Version> {
        match start.strip_prefix(signature.as_bytes())? {
            [tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] => Some(Version((tens - b'0') * 10 + (ones - b'0'))),
            _ => None,
        }
    }

    /// The first bytes of a file of this version.
    pub fn with(self, signature: &str) -> Vec<u8> {
        format!("{signature}{:02}", self.0).into_bytes()
    }

    /// `None` for a version whose layout is not known.
    pub fn format_name(self) -> Option<&'static str> {
        NAMES.get(usize::from(self.0).checked_sub(1)?).copied()
    }

    /// The others are known from z88dk's description alone, and not from real libraries.
    pub fn is_written(self) -> bool {
        !matches!(self.0, 5..=7 | 10 | 15)
    }

    /// Whether the assembler folds module names and symbols to upper case.
    pub fn folds_case(self) -> bool {
        self.0 == 1
    }

    pub fn has_sections(self) -> bool {
        self.0 >= 5
    }

    /// Whether each symbol has its source file and line.
    pub fn has_source_lines(self) -> bool {
        self.0 >= 9
    }

    /// Whether a name's length has 16 bits.
    pub fn has_long_names(self) -> bool {
        self.0 >= 16
    }

    /// Whether an object's names are numbers in a table of strings, and a library has such a table of its publics.
    pub fn has_tables(self) -> bool {
        self.0 >= 18
    }

    /// Where an object's header has the offsets of the parts. Before them is an origin, or else the processor.
    pub fn offsets_start(self) -> usize {
        SIGNATURE_SIZE
            + match self.0 {
                ..=4 => 2,
                5..=7 => 4,
                8..=17 => 0,
                18.. => 8,
            }
    }

    /// The bytes between a section's name and its code: an origin, and later an alignment too.
    pub fn section_settings(self) -> usize {
        match self.0 {
            ..=7 => 0,
            8..=9 => 4,
            10.. => 8,
        }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
