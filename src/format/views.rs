//! The read-only directories and files that stand beside a library's members.

use super::Format;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Symbols,
    Xref,
    Expanded,
    /// One empty file for each key, in a directory of this name.
    Keys(&'static str),
    History,
}

impl View {
    /// Those that a format's capabilities bring, the usual ones first.
    pub fn all_of(format: &dyn Format) -> impl Iterator<Item = View> + use<> {
        let symbols = format.as_symbols().map(|_| [View::Symbols, View::Xref]);
        let expanded = format.as_packed().map(|_| View::Expanded);
        let keys = format.as_keys().map(|keys| View::Keys(keys.directory()));
        symbols.into_iter().flatten().chain(expanded).chain(keys).chain([View::History])
    }

    pub fn named(format: &dyn Format, name: &[u8]) -> Option<View> {
        View::all_of(format).find(|view| view.name().as_bytes() == name)
    }

    /// A usual view is listed, and no file can have its name. Any other gives way to a file.
    pub fn is_usual(self) -> bool {
        !self.name().starts_with('.')
    }

    pub fn name(self) -> &'static str {
        match self {
            View::Symbols => "symbols",
            View::Xref => "xref",
            View::Expanded => "expanded",
            View::Keys(name) => name,
            View::History => ".history",
        }
    }
}
