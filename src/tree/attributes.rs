//! What the tree says about an inode.

use super::nodes::Ino;
use std::time::{Duration, SystemTime};

pub struct Attributes {
    pub ino: Ino,
    /// The type and the permissions, as in `st_mode`, before the mount's umask.
    pub mode: u32,
    pub size: u64,
    pub modified: SystemTime,
    pub links: u32,
    /// The owner and group of what passes through from a folder, whose mode is final too.
    pub owner: Option<(u32, u32)>,
    /// How long the kernel may keep these.
    pub valid_for: Duration,
}

/// The answer to a lookup. The kernel must forget each one.
pub struct LookupReply {
    pub attributes: Attributes,
    pub name_valid_for: Duration,
}
