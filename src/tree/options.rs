//! How a tree was asked to behave.

use crate::edit;
use crate::format::View;

/// Which views a listing has. All can be reached by name.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Listed {
    None,
    #[default]
    Usual,
    All,
}

impl Listed {
    pub fn has(self, view: View) -> bool {
        self == Listed::All || self == Listed::Usual && view.is_usual()
    }
}

/// The mount options that a [`Tree`](super::Tree) and its editors act on.
#[derive(Clone, Default)]
pub struct Options {
    /// Why the mount is not writable, if it is not.
    pub read_only: Option<String>,
    pub editor: edit::Settings,
    pub demangle: bool,
    pub views: Listed,
}

impl Options {
    pub fn is_writable(&self) -> bool {
        self.read_only.is_none()
    }
}
