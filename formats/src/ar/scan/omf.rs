//! OMF modules, which Watcom's librarian can keep in an archive.

use super::{Global, Listed};
use crate::{Strength, Symbol, SymbolKind, omf};
use bytes::Bytes;
use foldhash::HashMap;

pub fn read(content: &Bytes) -> Option<Vec<Global>> {
    let module = omf::read_object(content)?;
    // A module's symbols mean here what they would in a library of its own kind.
    let library = omf::open(omf::create(16, true, false).ok()?.into()).ok()?;
    let symbols = library.format.as_symbols()?;
    let defined = module.known_symbols().iter().map(|symbol| (&symbol.name, symbol.strength));
    let weak_needs = symbols.references(&module).weak_needs.iter().map(|name| (name, Strength::Weak));
    let strengths: HashMap<_, _> = weak_needs.chain(defined).collect();
    let global = |mention: Symbol| {
        let strength = strengths.get(&mention.name).copied().unwrap_or(Strength::Strong);
        let listed = match (mention.role, strength) {
            (SymbolKind::Needs, _) => Listed::Never,
            (_, Strength::Strong) => Listed::Always,
            _ => Listed::Usually,
        };
        let role = if strength == Strength::Common { SymbolKind::Common } else { mention.role };
        Global { mention: Symbol { role, ..mention }, strength, listed }
    };
    Some(symbols.mentions(&module).ok()?.into_iter().map(global).collect())
}
