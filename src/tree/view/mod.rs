//! The read-only directories beside the members. An item is found by its path in the view and
//! described by value, so one that changes is simply another item.

mod body;
mod deleted;
mod expanded;
mod history;
pub mod map;
mod named;
mod omissions;
mod pulls;
mod spelling;
mod symbols;
mod words;

use crate::edit::Editor;
use crate::error::{Error, ErrorKind, Result};
use crate::format::View;
pub use body::{Body, Spool};
pub use expanded::Expansions;
use expanded::Form;
pub use omissions::{Omissions, unix_text};
use std::hash::BuildHasher;
use std::time::SystemTime;

/// A directory, link or file in a view, with all that its attributes need.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    Directory,
    Link(Box<str>),
    /// `version` tells one content from another.
    File {
        size: u64,
        modified: SystemTime,
        version: u64,
    },
}

/// What the views of one library remember. All of it is built at first use.
pub struct Views {
    spelling: spelling::SymbolNames,
    xref: symbols::RecentSides,
    words: words::ShortenedNames,
    deleted: deleted::DeletedFiles,
    pulls: pulls::RecentPulls,
    expanded: expanded::TopLevel,
    steps: history::RecentSteps,
    /// With its version.
    map: Option<(u64, Body)>,
}

/// Lists, finds and reads the items of one library's views. It borrows the editor and the caches for one
/// call, and each view's file adds that view's methods.
pub struct Viewer<'a> {
    editor: &'a Editor,
    views: &'a mut Views,
    expansions: &'a mut Expansions,
}

/// Hashes the things that some content depends on into a version for [`Item::File`].
pub fn combine(a: u64, b: impl std::hash::Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one((a, b))
}

pub fn absent() -> Error {
    ErrorKind::NotFound.because("no such file")
}

impl Views {
    pub fn new(demangle: bool) -> Self {
        Views {
            spelling: spelling::SymbolNames::new(demangle),
            xref: Default::default(),
            words: Default::default(),
            deleted: Default::default(),
            pulls: Default::default(),
            expanded: Default::default(),
            steps: Default::default(),
            map: None,
        }
    }
}

impl<'a> Viewer<'a> {
    pub fn new(editor: &'a Editor, views: &'a mut Views, expansions: &'a mut Expansions) -> Self {
        Viewer { editor, views, expansions }
    }

    /// The view that a path starts with, and the rest of the path.
    fn split<'p>(&self, path: &'p str) -> Result<(View, Vec<&'p str>)> {
        let mut names = path.split('/');
        let view = View::named(&*self.editor.archive().format, names.next().unwrap_or_default().as_bytes());
        Ok((view.ok_or_else(absent)?, names.collect()))
    }

    /// The item that a view is in the library's directory.
    pub fn top(&mut self, view: View) -> Result<Item> {
        if view == View::Map { self.find_map() } else { Ok(Item::Directory) }
    }

    pub fn list(&mut self, directory: &str) -> Result<Vec<Box<str>>> {
        match self.split(directory)? {
            (View::Symbols, _) => Ok(self.list_symbols()),
            (View::Xref, path) => self.list_xref(&path),
            (View::Pulls, path) => self.list_pulls(&path),
            (View::Expanded, path) => self.list_expanded(&path),
            // A member that is no text is not found, and so is left out.
            (View::Text, path) => self.list_expanded(&path),
            (View::Deleted, _) => Ok(self.list_deleted()),
            (View::Map, _) => Err(absent()),
            (View::Words(_), _) => self.list_words(),
            (View::History, path) => self.list_history(&path),
        }
    }

    pub fn find(&mut self, directory: &str, name: &[u8]) -> Result<Item> {
        match self.split(directory)? {
            (View::Symbols, _) => self.find_symbol(name),
            (View::Xref, path) => self.find_xref(&path, name),
            (View::Pulls, path) => self.find_pulled(&path, name),
            (View::Expanded, path) => self.find_expanded(&path, name, Form::Exact),
            (View::Text, path) => self.find_expanded(&path, name, Form::Text),
            (View::Deleted, _) => self.find_deleted(name),
            (View::Map, _) => Err(absent()),
            (View::Words(_), _) => self.find_word(name),
            (View::History, path) => self.find_history(&path, name),
        }
    }

    pub fn read(&mut self, path: &str, version: u64) -> Result<Body> {
        match self.split(path)? {
            (View::Expanded, path) => self.read_expanded(&path, version, Form::Exact).map(Body::Memory),
            (View::Text, path) => self.read_expanded(&path, version, Form::Text).map(Body::Memory),
            (View::Deleted, path) => self.read_deleted(&path, version),
            (View::Map, _) => self.read_map(version),
            (View::History, path) => self.read_history(&path, version),
            _ => Ok(Body::default()),
        }
    }
}
