//! The user's state directory: what libraryfs keeps outside the libraries.
//!
//! - [`history`] has each library's earlier versions, for `undo`, and the times of undated members.
//! - [`Rescue`] writes out content that no library took. It is never pruned.
//! - [`Recovery`] copies content that is only in memory, so that it outlives a killed daemon.

mod directory;
pub mod history;
mod recovery;
mod rescue;

pub use directory::{act_as_owner_of, directory};
pub use recovery::{Recovery, RecoveryFile, rescue_orphans};
pub use rescue::Rescue;
