//! How a tree was asked to behave.

use crate::shelf;
use std::path::PathBuf;

#[derive(Clone, Default)]
pub struct Options {
    /// Why the mount is not writable, if it is not.
    pub read_only: Option<String>,
    pub shelf: shelf::Settings,
    pub demangle: bool,
    pub mount_point: PathBuf,
}

impl Options {
    pub fn is_writable(&self) -> bool {
        self.read_only.is_none()
    }
}
