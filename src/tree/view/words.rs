//! `words/`: an empty file for each word of a word list.

use super::{Item, Viewer, absent};
use crate::error::Result;
use crate::escape;
use foldhash::HashSet;

/// The file names of the words that are too long for one, with the version of the library that has them.
/// A shortened name does not spell its word, so the list cannot be asked for it.
#[derive(Default)]
pub struct ShortenedNames(Option<(u64, HashSet<Box<str>>)>);

impl Viewer<'_> {
    pub(super) fn list_words(&self) -> Result<Vec<Box<str>>> {
        let library = self.editor.archive();
        let words = library.format.as_word_set().ok_or_else(absent)?;
        let mut names: Vec<Box<str>> = Vec::new();
        for member in library.members() {
            names.extend(words.keys(member)?.iter().map(|key| escape::file_name(key).into()));
        }
        if !names.is_sorted_by(|a, b| a < b) {
            let mut seen = HashSet::default();
            names.retain(|name| seen.insert(name.clone()));
        }
        Ok(names)
    }

    fn is_shortened_word(&mut self, name: &str) -> Result<bool> {
        let version = self.editor.version();
        if self.views.words.0.as_ref().is_none_or(|(built, _)| *built != version) {
            let names = self.list_words()?.into_iter().filter(|name| escape::looks_shortened(name.as_bytes()));
            self.views.words.0 = Some((version, names.collect()));
        }
        Ok(self.views.words.0.as_ref().is_some_and(|(_, names)| names.contains(name)))
    }

    pub(super) fn find_word(&mut self, name: &[u8]) -> Result<Item> {
        let (library, key) = (self.editor.archive(), escape::stored_name(name));
        let words = library.format.as_word_set().ok_or_else(absent)?;
        let mut found = false;
        for (_, member) in library.iter() {
            found = found || words.has_key(member, &key)?;
        }
        if found || escape::looks_shortened(name) && self.is_shortened_word(&String::from_utf8_lossy(name))? {
            return Ok(Item::File { size: 0, modified: self.editor.modified(), version: 0 });
        }
        Err(absent())
    }
}
