//! The tree, served through FUSE: translation, kernel notifications, and the daemon's life.

mod adapter;
pub mod background;
mod caller;
pub mod control;
mod daemon;
pub mod desktop;
pub mod heap;
pub mod journal;
pub mod mounts;
mod notify;
mod shared;
mod translate;

pub use daemon::{Settings, serve};
pub use translate::Ownership;
