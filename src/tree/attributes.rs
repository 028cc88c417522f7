//! What the tree says about an inode.

use super::nodes::Ino;
use std::time::{Duration, SystemTime};

/// The reply to a `stat`.
pub struct Attributes {
    pub ino: Ino,
    /// The type and the permissions, as in `st_mode`, before the mount's umask.
    pub mode: u32,
    pub size: u64,
    pub modified: SystemTime,
    pub links: u32,
    /// The owner and group, for a file that is passed through from a folder. The default umask does not apply
    /// to such a file.
    pub owner: Option<(u32, u32)>,
    /// How long the kernel may keep these.
    pub valid_for: Duration,
}

/// The reply to a lookup. Each counts as a reference to the inode, until
/// [`Tree::forget`](super::Tree::forget).
pub struct LookupReply {
    pub attributes: Attributes,
    pub name_valid_for: Duration,
}
