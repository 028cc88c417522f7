//! What the filesystem takes from the crate `libraryfs-formats`.

pub use libraryfs_formats::*;
