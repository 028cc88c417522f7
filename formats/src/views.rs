//! The read-only directories and files that stand beside a library's members.

use super::Format;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Symbols,
    Xref,
    Expanded,
    /// One empty file for each key, in a directory of this name.
    Words(&'static str),
    Map,
    Text,
    Deleted,
    History,
    Pulls,
}

impl View {
    /// Those that a format's capabilities bring, the usual ones first.
    pub fn all_of(format: &dyn Format) -> impl Iterator<Item = View> + use<> {
        let (symbols, packed) = (format.as_symbols().is_some(), format.as_cpm_files().is_some());
        [
            symbols.then_some(View::Symbols),
            symbols.then_some(View::Xref),
            packed.then_some(View::Expanded),
            format.as_word_set().map(|keys| View::Words(keys.directory())),
            symbols.then_some(View::Map),
            packed.then_some(View::Text),
            packed.then_some(View::Deleted),
            Some(View::History),
            symbols.then_some(View::Pulls),
        ]
        .into_iter()
        .flatten()
    }

    pub fn named(format: &dyn Format, name: &[u8]) -> Option<View> {
        View::all_of(format).find(|view| view.name().as_bytes() == name)
    }

    /// A usual view is listed by default, and no file can have its name. Any other gives way to a file.
    pub fn is_usual(self) -> bool {
        !self.name().starts_with('.')
    }

    pub fn name(self) -> &'static str {
        match self {
            View::Symbols => "symbols",
            View::Xref => "xref",
            View::Expanded => "expanded",
            View::Words(name) => name,
            View::Map => ".map",
            View::Text => ".text",
            View::Deleted => ".deleted",
            View::History => ".history",
            View::Pulls => ".pulls",
        }
    }
}
