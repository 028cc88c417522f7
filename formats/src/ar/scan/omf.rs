//! OMF modules, which Watcom's librarian can keep in an archive.

use crate::symbol::Listed;
use crate::{Symbol, omf};
use bytes::Bytes;

pub fn read(content: &Bytes) -> Option<Vec<Symbol>> {
    let mut symbols = omf::object_symbols(content)?;
    for symbol in symbols.iter_mut().filter(|symbol| symbol.is_weak && !symbol.is_need()) {
        symbol.listed = Listed::Usually;
    }
    Some(symbols)
}
