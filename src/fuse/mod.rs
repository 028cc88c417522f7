//! The tree, served through FUSE: translation, kernel notifications, and the daemon's life.

mod adapter;
mod ask;
pub mod background;
mod bare_names;
mod caller;
pub mod control;
mod daemon;
pub mod desktop;
pub mod journal;
mod notify;
pub mod point;
mod shared;
mod translate;

pub use ask::ask;
pub use daemon::{Settings, serve};
pub use translate::Ownership;
