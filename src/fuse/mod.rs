//! The tree, served through FUSE: translation, kernel notifications, and the daemon's life.

mod adapter;
pub mod control;
mod daemon;
pub mod journal;
mod last_close;
pub mod mounts;
mod notify;
mod shared;
mod translate;

pub use daemon::{Settings, serve};
pub use translate::Ownership;
