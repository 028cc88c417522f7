//! Bytes to members and back, with no I/O. Each format is one folder that implements [`Format`].

pub mod ar;
mod archive;
mod capability;
pub mod clock;
pub mod codec;
mod cursor;
pub mod demangle;
mod detect;
pub mod error;
pub mod escape;
mod fault;
mod format;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod hitech;
mod image;
mod intel;
pub mod lbr;
mod member;
pub mod name_table;
mod objects;
pub mod omf;
mod pairing;
mod psyq;
mod rules;
mod symbol;
mod symbol_table;
mod table;
#[cfg(test)]
mod testing;
mod views;
pub mod wordlist;

pub use archive::{Archive, Slot, Totals};
pub use capability::{CpmFiles, Definition, Limits, Repair, Symbols, WordSet};
pub use detect::{SNIFF_LENGTH, Sniff, has_library_extension, open, opener_by_offset, sniff};
pub use image::{Backing, Extent, Image, Sink};
pub use member::{Content, IndexEntry, Member};
pub use pairing::{Partner, pair};
pub use symbol::{References, Strength, Symbol, SymbolKind};
pub use symbol_table::SymbolTable;
pub use table::{CreateOptions, FAMILIES, Variant};
pub use views::View;

pub use error::{Error, ErrorKind, Result};
pub use fault::{Fault, FaultCode};
pub use format::{Depth, Format, MAX_LIBRARY, NewMember, to_bytes};
pub use rules::{FormatId, Property, Rules};
