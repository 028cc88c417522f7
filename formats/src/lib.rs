//! Reads and writes object libraries and their relatives, in memory.
//!
//! It knows the OMF `.LIB` files of DOS, `ar` archives (`.a`, `.rlib`, COFF `.lib`), Intel, Keil, Psy-Q, HI-TECH C,
//! cc65, z88dk, LINK-80 and Amiga libraries, CP/M `.LBR` files, and Palm wordlists; [`FormatId::creatable`] has the
//! list. One type, [`Archive`], stands for a library in any of them. The crate opens no library's file: the caller
//! brings the bytes and stores them.
//!
//! # Reading
//!
//! ```
//! use libraryfs_formats::{Archive, SymbolKind};
//!
//! # std::env::set_current_dir("../samples")?;
//! let archive = Archive::parse(std::fs::read("HELLO.LIB")?)?;
//! assert_eq!(archive.format(), "omf");
//!
//! // Which member does a linker take for `Greet`, and which others does that bring in?
//! let member = archive.member_defining("Greet").ok_or("undefined")?;
//! assert_eq!(member.name(), b"greet.obj");
//! for symbol in archive.symbols_of(member)? {
//!     if symbol.kind == SymbolKind::Needs {
//!         println!("{:?} comes from {:?}", symbol.name, archive.member_defining(&symbol.name));
//!     }
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Names of members and symbols are bytes, as the file has them. They need not be UTF-8, unique, or safe as paths.
//!
//! # Writing
//!
//! ```
//! use libraryfs_formats::{Archive, CreateOptions, FormatId};
//! use std::time::SystemTime;
//!
//! let format = FormatId::named("lbr").ok_or("unknown format")?;
//! let mut archive = Archive::create(format, &CreateOptions::default())?;
//! archive.insert("notes.txt", b"Hello\r\n".to_vec(), SystemTime::now())?;
//! archive.rename("notes.txt", "read.me")?;
//!
//! let again = Archive::parse(archive.to_bytes()?)?;
//! assert_eq!(again.members()[0].name(), b"READ.ME");
//! assert_eq!(*again.members()[0].content()?, *b"Hello\r\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Members that were not edited keep their bytes, and the symbol index is made to match. Formats that store local
//! time, such as CP/M's, are read and written in the system's time zone.
//!
//! # Damaged files
//!
//! A damaged library opens with the members that can be read. [`Archive::faults`] says what is wrong and where. If
//! writing the library would lose anything, [`Archive::read_only`] gives the reason, and edits are refused.
//!
//! ```
//! use libraryfs_formats::{Archive, FaultCode};
//!
//! # std::env::set_current_dir("../samples")?;
//! let mut bytes = std::fs::read("HELLO.LIB")?;
//! bytes.truncate(bytes.len() / 2);
//! let archive = Archive::parse(bytes)?;
//! assert_eq!(archive.faults()[0].code, FaultCode::Truncated);
//! assert!(archive.read_only().is_some());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Stability
//!
//! What is documented here is the public API. The hidden module `internal` serves the `libraryfs` filesystem, and is
//! not stable.
//!
//! # Features
//!
//! `wordlist`, on by default, brings the Palm format and the character tables that it needs.

#![warn(missing_docs)]

// Documentation is demanded of the public API only, so not of the modules that just `internal` exports.
mod amiga;
mod ar;
mod archive;
#[allow(missing_docs)]
mod capability;
mod cc65;
#[allow(missing_docs)]
mod clock;
mod codec;
mod cursor;
mod demangle;
#[allow(missing_docs)]
mod detect;
mod error;
#[allow(missing_docs)]
mod escape;
mod fault;
#[allow(missing_docs)]
mod format;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod hitech;
#[allow(missing_docs)]
mod image;
mod intel;
#[doc(hidden)]
pub mod internal;
mod lbr;
mod member;
#[allow(missing_docs)]
mod name_table;
mod objects;
mod omf;
#[allow(missing_docs)]
mod pairing;
mod psyq;
mod rel;
mod rules;
mod symbol;
#[allow(missing_docs)]
mod symbol_table;
mod table;
#[cfg(test)]
mod testing;
mod unclaimed;
#[allow(missing_docs)]
mod views;
#[cfg(feature = "wordlist")]
mod wordlist;
mod z88dk;

pub use archive::Archive;
#[doc(no_inline)]
pub use bytes::Bytes;
pub use codec::expand;
pub use demangle::demangle;
pub use error::{Error, ErrorKind, Result};
pub use fault::{Fault, FaultCode, Findings};
pub use member::Member;
pub use rules::{FormatId, Property, Rules};
pub use symbol::{Symbol, SymbolKind};
pub use table::CreateOptions;

use internal::*;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
