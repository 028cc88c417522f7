//! What each symbol is to a member, against llvm-nm.

use super::support::*;
use crate::testing::{data, data_path, open};
use crate::{Archive, Symbol, SymbolKind};

fn symbols(library: &Archive) -> Vec<Vec<Symbol>> {
    let symbols = library.format.as_symbols().unwrap();
    library.members().iter().map(|member| symbols.symbols_of(member).unwrap()).collect()
}

/// A line for each member.
fn described(image: &[u8]) -> Vec<String> {
    let line = |symbols: Vec<Symbol>| {
        let word = |it: &Symbol| format!("{}:{:?} {}", it.name.escape_ascii(), it.kind, it.detail.escape_ascii());
        let mut words: Vec<_> = symbols.iter().map(|it| word(it).trim_end().to_owned()).collect();
        words.sort();
        words.join(", ")
    };
    symbols(&open(image)).into_iter().map(line).collect()
}

fn assert_agrees_with_llvm_nm(path: &str) -> usize {
    let library = open(&std::fs::read(path).unwrap());
    // With `--extern-only`, LLVM 14 leaves out the first symbol of each import.
    let is_coff = path.contains("import.");
    let listing =
        output("llvm-nm", &[if is_coff { "--quiet" } else { "--extern-only" }, "--no-sort", "--format=posix", path]);
    let is_global = |rest: &str| !is_coff || rest.starts_with(char::is_uppercase);
    let theirs: Vec<_> = listing.lines().filter_map(|line| line.split_once(' ')).filter(|it| is_global(it.1)).collect();
    let mut ours = symbols(&library).concat();
    // LLVM's tools leave out that an import needs the head of its table.
    ours.retain(|symbol| !(symbol.is_need() && symbol.name.starts_with(b"__IMPORT_DESCRIPTOR_")));
    assert_eq!(ours.len(), theirs.len(), "{path}");
    for (symbol, (name, rest)) in ours.iter().zip(theirs) {
        let letters = match symbol.kind {
            SymbolKind::Code => "TWi",
            SymbolKind::Data => "BDRVWIu",
            SymbolKind::Common => "C",
            SymbolKind::Absolute => "A",
            SymbolKind::Import => "TDRI",
            SymbolKind::Alias => "WI",
            SymbolKind::Needs => "Uwv",
            SymbolKind::Defined => "",
        };
        assert!(symbol.name == name && letters.contains(&rest[..1]), "{path}: {symbol:?} is {name} {rest}");
    }
    assert!(library.members().iter().all(|member| member.references.get().is_none()));
    ours.len()
}

#[test]
fn kinds_are_those_of_llvm_nm() {
    assert!(assert_agrees_with_llvm_nm(&libc_path()) > 10_000);
    for file in ["ar/import.lib", "ar/coff-import.ar", "ar/darwin.a"] {
        assert!(assert_agrees_with_llvm_nm(data_path(file).to_str().unwrap()) > 3);
    }
}

#[test]
fn every_kind_of_object_gives_kinds() {
    let usual = "communal:Common, function:Code, needed:Needs, variable:Data";
    let expected = [
        format!("absolute:Absolute, {usual}"),
        format!("absolute:Absolute, alias:Alias needed, {usual}"),
        format!("absolute:Absolute, alias:Alias function, {usual}"),
        usual.replace("Common", "Data"),
        usual.into(),
        format!("_{}", usual.replace(", ", ", _")),
    ];
    assert_eq!(described(&data("ar/kinds.ar")), expected);
    let both = "communal:Common, first:Code, function:Code, maybe:Code, needed:Needs, other:Needs, shared:Common, variable:Data";
    assert_eq!(described(&data("ar/gcc-lto.ar")), [both]);
    let omf = &described(&with_member(&archive(&[]), "greet.obj", &data("omf/tiny/greet.obj")))[0];
    assert!(omf.starts_with("Greet:") && omf.ends_with(", NewLine:Needs, PutString:Needs"), "{omf}");
}

#[test]
fn an_import_names_its_dll_and_its_export() {
    let imports = described(&data("ar/coff-import.ar"))[3..].join("; ").replace("a_rather_long_name", "x");
    let need = "__IMPORT_DESCRIPTOR_x:Needs, ";
    assert_eq!(imports.matches(need).count(), 4);
    let expected = [
        "__imp__by_name:Import x.dll.by_name, _by_name:Import x.dll.by_name",
        "__imp__by_number:Import x.dll.7, _by_number:Import x.dll.7",
        "__imp__variable:Import x.dll.variable",
        "?method@@YAXXZ:Import x.dll.?method@@YAXXZ, __imp_?method@@YAXXZ:Import x.dll.?method@@YAXXZ",
    ];
    assert_eq!(imports.replace(need, ""), expected.join("; "));
}

#[test]
fn an_opaque_member_defines_what_the_index_says() {
    let mut library = open(&data("ar/gnu.a"));
    replace(&mut library, 0, OPAQUE);
    assert_eq!(described(&saved(&library))[0], "first:Defined, maybe:Defined, shared:Defined");
}
