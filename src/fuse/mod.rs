//! The tree, served through FUSE: translation, kernel notifications, and the daemon's life.

mod adapter;
mod ask;
pub mod background;
mod bare_names;
mod caller;
pub mod control;
mod daemon;
pub mod desktop;
pub mod logging;
pub mod mountpoint;
mod notify;
mod save_thread;
mod session;
mod translate;

pub use ask::ask;
pub use daemon::{Settings, serve};
pub use translate::Ownership;
