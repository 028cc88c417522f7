//! How a tree was asked to behave.

use crate::edit;
use crate::format::{Extension, View};
use std::path::Path;

/// Which views a listing has. All can be reached by name.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Listed {
    None,
    #[default]
    Usual,
    Text,
    All,
}

impl Listed {
    pub fn has(self, view: View) -> bool {
        match self {
            Listed::None => false,
            Listed::Usual => view.is_usual(),
            Listed::Text => view == View::Text,
            // A walk of `.pulls` would take quadratic time.
            Listed::All => view != View::Pulls,
        }
    }
}

/// Which files of a folder, and of `expanded/`, are opened as libraries.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Recognition {
    /// In a folder, those with a usual extension. In `expanded/`, CP/M libraries.
    #[default]
    Usual,
    /// Also every file that is a library by content.
    All,
}

impl Recognition {
    /// Whether a file of a folder is looked into.
    pub fn considers(self, path: &Path) -> bool {
        self == Recognition::All || Extension::of(path) == Extension::Usual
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
    pub libraries: Recognition,
    /// Whether `umask=` was given. It then decides the modes of members on a read-only mount too, as it does on FAT.
    pub has_umask: bool,
}

impl Options {
    pub fn is_writable(&self) -> bool {
        self.read_only.is_none()
    }
}
