//! One module: where it ends, its name and its symbols.

use super::item::{self, LinkItem};
use crate::codec::Bits;
use crate::error::{Error, ErrorKind, Result, fail};
use crate::objects::Object;
use crate::symbol::Listed;
use crate::{Symbol, SymbolKind};
use bytes::Bytes;
use foldhash::{HashMap, HashSet};

pub const EXTENSION: &str = ".REL";
/// Some compilers write names of eight characters, but L80 and LIB lose their place in the stream at one.
const LONGEST_NEW_NAME: usize = 7;
/// A search for a module decodes at no more places than this, since each decoding may run to the end of the file.
pub const MOST_STARTS: usize = 16;
/// Those of an entry symbol, a module's name and an extension.
pub const USUAL_FIRST_BYTES: [u8; 6] = [0x80, 0x81, 0x84, 0x85, 0x88, 0x89];

/// Nestor80's extended format opens with an empty module named LNKSTOR, at which older linkers stop.
pub fn is_nestor80(data: &[u8]) -> bool {
    data.starts_with(b"\x85\xD3\x13\x92\xD4\xD5\x13\xD4\xA5\x00\x00\x13\x8F\xFF\xF0")
}

/// SLR Systems' tools have a format of whole bytes, which opens with the module's name.
pub fn is_slr(data: &[u8]) -> bool {
    let name_and_more = data.strip_prefix(&[0xF9]).unwrap_or_default();
    name_and_more.iter().find(|&&byte| !item::is_printable(&[byte])) == Some(&0xFF)
}

pub fn check_start(start: &[u8]) -> Result<()> {
    match start {
        _ if is_nestor80(start) => fail!(Invalid at 0, "not a LINK-80 object: it is in Nestor80's extended format"),
        _ if is_slr(start) => fail!(Invalid at 0, "not a LINK-80 object: it is in SLR Systems' format"),
        [first, ..] if first >> 5 != 0b100 => {
            fail!(Invalid at 0, "not a LINK-80 object: it does not start with a link item")
        }
        _ => Ok(()),
    }
}

/// Whether `data` starts as translators start a module: with its name, its entry symbols and its sizes.
/// Other data hardly ever does.
pub fn has_usual_start(data: &[u8]) -> bool {
    use item::{COMMON_SIZE, DATA_SIZE, ENTRY_SYMBOL, EXTENSION, MODULE_NAME, PROGRAM_SIZE};
    const LIBRARY_REQUEST: u8 = 3;
    if !data.first().is_some_and(|first| USUAL_FIRST_BYTES.contains(first)) {
        return false;
    }
    let mut bits = Bits::new(data);
    let items = std::iter::from_fn(|| LinkItem::read(&mut bits).filter(|item| item.is_sound() && !bits.overrun()));
    let mut numbers = items.map(|item| item.number).take(4).skip_while(|&at| at == EXTENSION || at == COMMON_SIZE);
    match numbers.next() {
        Some(MODULE_NAME) => {
            matches!(numbers.next(), Some(ENTRY_SYMBOL | LIBRARY_REQUEST | COMMON_SIZE | DATA_SIZE | PROGRAM_SIZE))
        }
        Some(ENTRY_SYMBOL) => matches!(numbers.next(), Some(ENTRY_SYMBOL | MODULE_NAME)),
        _ => false,
    }
}

/// What the link items of a module say.
pub struct Module {
    pub length: usize,
    name: LinkItem,
    /// The items that name a symbol.
    symbols: Vec<LinkItem>,
}

/// Decodes the module at the start of `data`.
pub fn decode(data: &[u8]) -> Result<Module> {
    check_start(data)?;
    let (mut bits, mut name, mut symbols) = (Bits::new(data), None, Vec::new());
    loop {
        let at = bits.position() / 8;
        let item = LinkItem::read(&mut bits);
        if bits.overrun() {
            fail!(Invalid at data.len(), "not a whole LINK-80 object: it ends after {} bytes without its end item", data.len());
        }
        let Some(item) = item else { continue };
        let problem = match item.number {
            _ if !item.is_sound() => "a name is not printable",
            item::END_FILE => "the end mark comes inside the module",
            item::MODULE_NAME if name.is_some() => "another module starts inside it",
            item::END_MODULE => match name {
                Some(name) => return Ok(Module { length: bits.bytes_used(), name, symbols }),
                None => "the module ends without a name",
            },
            item::MODULE_NAME => {
                name = Some(item);
                continue;
            }
            number => {
                if matches!(number, item::ENTRY_SYMBOL | item::PUBLIC) || item.need().is_some() {
                    symbols.push(item);
                }
                continue;
            }
        };
        fail!(Invalid at at, "not a valid LINK-80 object: {problem}, {at} bytes in");
    }
}

/// Where another module starts inside this one. Damage can put the decoding out of step while it passes a module's
/// end and the next one's name, and it then falls into step again.
fn swallowed_module(data: &[u8], outer: &Module) -> Option<usize> {
    let is_module = |&at: &usize| {
        decode(&data[at..]).is_ok_and(|inner| {
            let is_announced_public = |symbol: &Symbol| symbol.is_offered() && symbol.kind != SymbolKind::Defined;
            8 * at + inner.name.name_bits.start != outer.name.name_bits.start
                && symbols(&inner.symbols).iter().any(is_announced_public)
        })
    };
    (1..outer.length).filter(|&at| has_usual_start(&data[at..])).take(MOST_STARTS).find(is_module)
}

pub fn read(data: &Bytes) -> Result<Object> {
    let module = decode(data)?;
    if let Some(at) = swallowed_module(&data[..module.length], &module) {
        fail!(Invalid at at, "not a valid LINK-80 object: another module starts inside it, {at} bytes in");
    }
    Ok(Object {
        name: member_name(module.name.name()),
        module: data.slice(..module.length),
        symbols: symbols(&module.symbols),
    })
}

/// Only entry symbols make a linker take the module, so other publics stay out of the index.
fn symbols(items: &[LinkItem]) -> Vec<Symbol> {
    let numbered = |number| items.iter().filter(move |item| item.number == number);
    let segments: HashMap<_, _> = numbered(item::PUBLIC).map(|item| (item.name(), item.segment)).collect();
    let entries: HashSet<_> = numbered(item::ENTRY_SYMBOL).map(LinkItem::name).collect();
    let definition = |item: &LinkItem| {
        let kind = match segments.get(item.name()) {
            None => SymbolKind::Defined,
            Some(0) => SymbolKind::Absolute,
            Some(1) => SymbolKind::Code,
            Some(_) => SymbolKind::Data,
        };
        Symbol::new(Bytes::copy_from_slice(item.name()), kind)
    };
    let others = numbered(item::PUBLIC).filter(|item| !entries.contains(item.name()));
    let needs = items.iter().filter_map(LinkItem::need);
    (numbered(item::ENTRY_SYMBOL).map(definition))
        .chain(others.map(|item| Symbol { listed: Listed::Never, ..definition(item) }))
        .chain(needs.map(|name| Symbol::new(Bytes::copy_from_slice(name), SymbolKind::Needs)))
        .collect()
}

/// Some translators fill a name up with blanks. A leading dot would hide the file from `ls` and `cp *`.
fn member_name(module_name: &[u8]) -> Bytes {
    match module_name.trim_ascii() {
        [] => [b"_", EXTENSION.as_bytes()].concat(),
        [b'.', rest @ ..] => [b"_", rest, EXTENSION.as_bytes()].concat(),
        stem => [stem, EXTENSION.as_bytes()].concat(),
    }
    .into()
}

pub fn is_shown_as_it_is(module_name: &[u8]) -> bool {
    item::is_printable(module_name) && member_name(module_name).strip_suffix(EXTENSION.as_bytes()) == Some(module_name)
}

pub fn name_too_long() -> Error {
    ErrorKind::Invalid.because(format!(
        "the name of a LINK-80 module has at most {LONGEST_NEW_NAME} characters; give the file a shorter name"
    ))
}

/// The module under another name. Its length changes by whole bytes, so the other items keep their bit positions.
pub fn rename(module: &[u8], name: &[u8]) -> Result<Bytes> {
    if name.len() > LONGEST_NEW_NAME {
        return Err(name_too_long());
    }
    let old = decode(module)?.name.name_bits;
    let (first, last) = (old.start / 8, old.end / 8);
    let (bits_before, bits_after) = (old.start % 8, 8 - old.end % 8);
    let mut field = u128::from(module[first]) >> (8 - bits_before);
    field = field << 3 | name.len() as u128;
    field = name.iter().fold(field, |field, &character| field << 8 | u128::from(character));
    field = field << bits_after | u128::from(module[last]) & ((1 << bits_after) - 1);
    let length = (bits_before + 3 + bits_after) / 8 + name.len();
    Ok([&module[..first], &field.to_be_bytes()[16 - length..], &module[last + 1..]].concat().into())
}
