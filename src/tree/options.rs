//! How a tree was asked to behave.

use crate::shelf;

#[derive(Clone, Default)]
pub struct Options {
    /// Why the mount is not writable, if it is not.
    pub read_only: Option<String>,
    pub shelf: shelf::Settings,
    pub demangle: bool,
}

impl Options {
    pub fn is_writable(&self) -> bool {
        self.read_only.is_none()
    }
}
