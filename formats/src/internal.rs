//! **Not stable.** What the `libraryfs` filesystem needs beyond the public API, and what a format implements.
//!
//! Anything here may change in any release, as may the fields and methods that the documentation hides.

pub use crate::archive::{Slot, Totals};
pub use crate::capability::{CpmFiles, Definition, Limits, MissedNeed, Repair, Symbols, WordSet};
pub use crate::detect::{Extension, SNIFF_LENGTH, Sniff, open, opener_by_offset, sniff};
pub use crate::format::{Depth, Format, MAX_LIBRARY, NewMember, to_bytes};
pub use crate::image::{Backing, Extent, Image, Sink};
pub use crate::member::{Content, IndexEntry};
pub use crate::pairing::{Partner, pair};
pub use crate::symbol::{References, Strength};
pub use crate::symbol_table::SymbolTable;
pub use crate::table::{Variant, variants};
pub use crate::views::View;

/// Local time, as the formats store it.
pub mod clock {
    pub use crate::clock::*;
}

/// The CP/M compressors.
pub mod codec {
    pub use crate::codec::*;
}

/// C++ and Rust names.
pub mod demangle {
    pub use crate::demangle::*;
}

/// Making errors.
pub mod error {
    pub use crate::error::*;
}

/// Stored bytes as file names and as printable text.
pub mod escape {
    pub use crate::escape::*;
}

/// A hash table of names that may ignore letter case.
pub mod name_table {
    pub use crate::name_table::*;
}
