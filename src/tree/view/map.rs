//! `.map`: a line for each symbol of each member, with what the symbol is to it.

use super::body::{Body, Spool};
use super::{Item, Viewer, combine};
use crate::demangle::demangle_from;
use crate::edit::Editor;
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::format::{Member, SymbolKind, Symbols};
use crate::tree::parallel;

fn word(kind: SymbolKind) -> &'static str {
    match kind {
        SymbolKind::Code => "code",
        SymbolKind::Data => "data",
        SymbolKind::Common => "common",
        SymbolKind::Absolute => "absolute",
        SymbolKind::Import => "import",
        SymbolKind::Alias => "alias",
        SymbolKind::Needs => "needs",
        SymbolKind::Defined => "defined",
    }
}

/// The members whose lines one thread makes at a time.
const CHUNK: usize = 64;

/// The lines of some members, each with its listed name.
fn lines(format: &dyn Symbols, members: &[(&str, &Member)], prefix: &str, demangles: bool) -> Result<Vec<u8>> {
    let push_symbol = |lines: &mut Vec<u8>, symbol: &[u8]| {
        let readable = if demangles { demangle_from(symbol, format.origin_of_code()) } else { None };
        escape::push_whole_name(lines, readable.as_ref().map_or(symbol, String::as_bytes));
    };
    let mut lines = Vec::new();
    for &(name, member) in members {
        let symbols = format.symbols_of(member).map_err(|error| error.context(name))?;
        for symbol in symbols.iter().filter(|symbol| !symbol.name.is_empty()) {
            push_symbol(&mut lines, &symbol.name);
            for part in ["\t", word(symbol.kind), "\t", prefix, name, "\t"] {
                lines.extend_from_slice(part.as_bytes());
            }
            match symbol.kind {
                SymbolKind::Alias => push_symbol(&mut lines, &symbol.detail),
                _ => escape::push_whole_name(&mut lines, &symbol.detail),
            }
            lines.push(b'\n');
        }
    }
    Ok(lines)
}

/// Adds a library's lines, made by up to `threads` threads. `prefix` goes before each member's name.
pub fn write(editor: &Editor, prefix: &str, demangles: bool, threads: usize, spool: &mut Spool) -> Result<()> {
    let format = &*editor.archive().format;
    let members: Vec<_> = editor.members().map(|(_, file, member)| (&*file.name, &**member)).collect();
    let chunks: Vec<_> = members.chunks(CHUNK).collect();
    let of_chunk = |chunk: &&[_]| format.as_symbols().map_or(Ok(Vec::new()), |it| lines(it, chunk, prefix, demangles));
    parallel::in_order(&chunks, threads, of_chunk, |lines| spool.write(&lines))
}

impl Viewer<'_> {
    /// The map of the library as it is now, and its version.
    fn map(&mut self) -> Result<(u64, Body)> {
        let version = combine(self.editor.identity(), self.editor.version());
        if let Some(map) = self.views.map.as_ref().filter(|(built, _)| *built == version) {
            return Ok(map.clone());
        }
        let mut spool = Spool::default();
        write(self.editor, "", self.views.spelling.demangles(), parallel::threads(), &mut spool)?;
        Ok(self.views.map.insert((version, spool.finish()?)).clone())
    }

    pub(super) fn find_map(&mut self) -> Result<Item> {
        self.map().map(|(version, body)| Item::File { size: body.size(), modified: self.editor.modified(), version })
    }

    pub(super) fn read_map(&mut self, wanted: u64) -> Result<Body> {
        let (version, body) = self.map()?;
        if version == wanted { Ok(body) } else { Err(ErrorKind::Stale.because("the library has changed")) }
    }
}
