//! The file name of each symbol, and the way back.

use crate::demangle::{Origin, demangle_from};
use crate::edit::Editor;
use crate::edit::UniqueNames;
use crate::escape;
use bytes::Bytes;
use foldhash::HashMap;

/// Converts between one library's symbols and their file names, which may be escaped, shortened or demangled.
#[derive(Default)]
pub struct SymbolNames {
    demangle: bool,
    origin: Origin,
    /// The version of the library whose symbols have all been named.
    learned: Option<u64>,
    /// Several symbols can demangle alike, so their names are handed out once and kept.
    namer: UniqueNames,
    names: HashMap<Bytes, Box<str>>,
    /// The way back from each name that is not simply its symbol, escaped.
    symbols: HashMap<Box<str>, Bytes>,
}

impl SymbolNames {
    pub fn new(demangle: bool) -> Self {
        SymbolNames { demangle, ..SymbolNames::default() }
    }

    pub fn demangles(&self) -> bool {
        self.demangle
    }

    /// Names the library's own symbols first, so that they get the names without a number.
    pub fn learn(&mut self, editor: &Editor) {
        if self.demangle {
            self.name_all(editor);
        }
    }

    fn name_all(&mut self, editor: &Editor) {
        if self.learned.replace(editor.version()) != Some(editor.version()) {
            self.origin =
                editor.archive().format.as_symbols().map(|symbols| symbols.origin_of_code()).unwrap_or_default();
            for (symbol, _) in editor.archive().symbols().entries() {
                self.name(symbol);
            }
        }
    }

    pub fn name(&mut self, symbol: &Bytes) -> Box<str> {
        if let Some(name) = self.names.get(symbol) {
            return name.clone();
        }
        let readable = self.demangle.then(|| demangle_from(symbol, self.origin)).flatten();
        let mut name: Box<str> = escape::file_name(readable.as_ref().map_or(symbol, |text| text.as_bytes())).into();
        if self.demangle && !self.namer.reserve(&name) {
            name = self.namer.repeat(&name, name.len());
        }
        if self.demangle || escape::looks_shortened(name.as_bytes()) {
            let symbol = Bytes::copy_from_slice(symbol);
            self.names.insert(symbol.clone(), name.clone());
            self.symbols.insert(name.clone(), symbol);
        }
        name
    }

    /// The symbol that a file name stands for. A mangled name always stands for itself.
    pub fn symbol(&mut self, editor: &Editor, name: &[u8]) -> Vec<u8> {
        if escape::looks_shortened(name) {
            self.name_all(editor);
        }
        let known = str::from_utf8(name).ok().and_then(|name| self.symbols.get(name));
        known.map_or_else(|| escape::stored_name(name).into_owned(), |symbol| symbol.to_vec())
    }
}
