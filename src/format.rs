//! What the filesystem takes from the crate `libraryfs-formats`: its public API and its internals.

pub use libraryfs_formats::internal::*;
pub use libraryfs_formats::*;
