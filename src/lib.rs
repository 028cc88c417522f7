//! Read and edit the `.LIB` libraries of DOS, Intel, Keil, Psy-Q, HI-TECH C, cc65, z88dk, LINK-80 and Amiga, and CP/M
//! `.LBR`, `ar` and Palm wordlist libraries.
//!
//! This is the engine of the `libraryfs` filesystem, usable without FUSE. [`Library`] works on a
//! file, with locking and atomic saves. To work on bytes in memory, or on another platform than Linux, depend on the
//! crate [`libraryfs-formats`](formats) alone.
//!
//! ```
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("HELLO.LIB");
//! # std::fs::copy("samples/HELLO.LIB", &path)?;
//! let mut library = libraryfs::Library::open(&path)?;
//! assert_eq!(library.find_symbol("Greet"), Some("greet.obj"));
//!
//! let module = library.read("greet.obj")?;
//! library.remove("greet.obj")?;
//! library.insert("hello.obj", &module)?;
//! library.save()?;
//!
//! assert_eq!(libraryfs::Library::open(&path)?.find_symbol("Greet"), Some("hello.obj"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod api;
mod cli;
mod edit;
mod error;
mod format;
mod fuse;
mod mounts;
mod progress;
mod recent;
mod state;
mod store;
mod tree;

use format::{clock, codec, demangle, escape, name_table};

pub use api::{Library, Member};
/// The binary's entry point. It is not part of the public interface.
#[doc(hidden)]
pub use cli::main as __main;
pub use codec::expand;
pub use error::{Error, ErrorKind, Result};
pub use libraryfs_formats as formats;
#[doc(no_inline)]
pub use libraryfs_formats::{Archive, CreateOptions, FormatId};
