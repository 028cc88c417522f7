//! What a member defines and needs, in the same shape for every format.

use bytes::Bytes;

/// A global name that a member defines or needs: one line of `nm`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Symbol {
    /// As in the object, without demangling.
    pub name: Bytes,
    /// What the member defines the name as, or that it needs the name.
    pub kind: SymbolKind,
    /// Several members may have a weak definition. A weak need does not make a linker search the library.
    pub is_weak: bool,
    /// An import's DLL with its ordinal or name, as in `USER.1`; an alias's target; else empty.
    pub detail: Bytes,
    pub(crate) listed: Listed,
}

/// What a symbol is to a member.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    /// An address in a section of code.
    Code,
    /// An address in a section of data.
    Data,
    /// A communal variable, for which the linker reserves the space.
    Common,
    /// A number that relocation does not change.
    Absolute,
    /// An entry point of a DLL.
    Import,
    /// Another name for a symbol.
    Alias,
    /// The member uses the symbol, and does not define it.
    Needs,
    /// A definition of which the format says no more.
    Defined,
}

/// Whether librarians put a symbol in a library's index. They do not all agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Listed {
    Always,
    /// We do, but an index without the symbol is sound.
    Usually,
    /// We do not, but an index with the symbol is sound.
    Rarely,
    Never,
}

/// How a definition ranks against another of the same name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    /// A second definition is a mistake.
    Strong,
    /// Several members may define the symbol.
    Weak,
    /// A communal variable.
    Common,
}

impl Symbol {
    /// A symbol that is not weak, and has no detail.
    pub fn new(name: Bytes, kind: SymbolKind) -> Self {
        let listed = match kind {
            SymbolKind::Needs => Listed::Never,
            SymbolKind::Common | SymbolKind::Alias => Listed::Usually,
            _ => Listed::Always,
        };
        Symbol { name, kind, is_weak: false, detail: Bytes::new(), listed }
    }

    pub(crate) fn weak_if(self, is_weak: bool) -> Self {
        Symbol { is_weak, ..self }
    }

    pub(crate) fn with_detail(self, detail: Bytes) -> Self {
        Symbol { detail, ..self }
    }

    /// Whether the member uses the symbol without defining it.
    pub fn is_need(&self) -> bool {
        self.kind == SymbolKind::Needs
    }

    /// Whether the symbol goes into an index that we write.
    pub(crate) fn is_offered(&self) -> bool {
        matches!(self.listed, Listed::Always | Listed::Usually)
    }

    pub(crate) fn strength(&self) -> Strength {
        match self.kind {
            SymbolKind::Common => Strength::Common,
            _ if self.is_weak => Strength::Weak,
            _ => Strength::Strong,
        }
    }
}

/// The names of a member's symbols, which are small enough to keep with the member.
#[derive(Default)]
pub struct References {
    /// Definitions of every kind.
    pub defines: Vec<Bytes>,
    /// Needs that make a linker search the library.
    pub needs: Vec<Bytes>,
    /// Needs that do not.
    pub weak_needs: Vec<Bytes>,
}

impl References {
    pub(crate) fn of(symbols: &[Symbol]) -> Self {
        let mut references = References::default();
        for (symbol, name) in symbols.iter().zip(copy_names(symbols.iter())) {
            match (symbol.is_need(), symbol.is_weak) {
                (false, _) => references.defines.push(name),
                (true, false) => references.needs.push(name),
                (true, true) => references.weak_needs.push(name),
            }
        }
        references
    }
}

/// Copies of the names, in one allocation. The originals would keep their whole member in memory.
pub(crate) fn copy_names<'a>(symbols: impl Iterator<Item = &'a Symbol> + Clone) -> impl Iterator<Item = Bytes> {
    let mut all = Bytes::from(symbols.clone().map(|symbol| &symbol.name[..]).collect::<Vec<_>>().concat());
    symbols.map(move |symbol| all.split_to(symbol.name.len()))
}
