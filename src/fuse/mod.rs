//! The tree, served through FUSE.
//!
//! `daemon` mounts and starts the threads, which share a `Session`. `adapter` answers the kernel's requests,
//! `notify` sends it notifications, and [`control`] answers the commands.

mod adapter;
pub mod background;
mod bare_names;
mod caller;
pub mod control;
mod daemon;
pub mod desktop;
pub mod logging;
pub mod mountpoint;
mod notify;
mod removals;
mod save_thread;
mod session;
mod translate;

pub use daemon::{Settings, serve};
pub use translate::Ownership;
