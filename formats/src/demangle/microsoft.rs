//! Microsoft's scheme. `msvc_demangler` reads the names of 32-bit and 64-bit code.

use super::segmented::{self, Verdict};
use msvc_demangler::{DemangleFlags, FuncClass, ParseResult, StorageClass, Type};

const MAX_SYMBOL: usize = 1024;

pub fn demangle(symbol: &str) -> Option<String> {
    // All string literals would get one name, where the mangled one shows the text.
    if symbol.len() > MAX_SYMBOL || symbol.starts_with("??_C") {
        return None;
    }
    match segmented::read(symbol) {
        Verdict::Segmented(text) => Some(text),
        Verdict::Ambiguous => None,
        Verdict::Other => flat(symbol),
    }
}

fn flat(symbol: &str) -> Option<String> {
    if may_grow_too_large(symbol) {
        return None;
    }
    let mut parsed = msvc_demangler::parse(symbol).ok().filter(|parsed| !is_16_bit(parsed))?;
    // A pointer variable's name ends in its target's qualifiers, which the crate takes for its own.
    if let Type::Var(value, _, storage) = &mut parsed.symbol_type
        && let Type::Ptr(target, _) | Type::Ref(target, _) = &**value
    {
        // It cannot show them for an array.
        if matches!(**target, Type::Array(..)) && storage.intersects(StorageClass::CONST | StorageClass::VOLATILE) {
            return None;
        }
        *storage = StorageClass::empty();
    }
    let text = msvc_demangler::serialize(&parsed, DemangleFlags::llvm());
    if !matches!(parsed.symbol_type, Type::CXXVBTable(..)) {
        return Some(text);
    }
    // It closes a virtual base table's ``{for `Base'}`` twice, and writes it even without a base.
    let text = text.strip_suffix('}')?;
    Some(text.strip_suffix("{for `'}").unwrap_or(text).to_owned())
}

/// The crate recurses and copies without limit: each digit may copy all that came before it in an
/// enclosing template.
fn may_grow_too_large(symbol: &str) -> bool {
    let is_copy = |pair: &&[u8]| pair[1].is_ascii_digit() && !pair[0].is_ascii_lowercase();
    let copies = |part: &str| 1 + part.as_bytes().windows(2).filter(is_copy).count();
    symbol.split("?$").map(|part| copies(part) as f64).product::<f64>() > 1e7
}

/// Whether the crate has misread a name with far parts. All flat tables are plain `const`.
fn is_16_bit(parsed: &ParseResult) -> bool {
    match &parsed.symbol_type {
        Type::MemberFunction(class, ..) => class.contains(FuncClass::FAR),
        Type::CXXVFTable(_, storage) | Type::CXXVBTable(_, storage) => *storage != StorageClass::CONST,
        _ => false,
    }
}
