use super::{MAX_TEXT, Origin, demangle, demangle_from};
use crate::testing::{mutate, table};

#[track_caller]
fn assert_read(pairs: &[(&str, &str)]) {
    for (symbol, text) in pairs {
        assert_eq!(demangle(symbol.as_bytes()).as_deref(), Some(*text));
    }
}

#[track_caller]
fn assert_left_alone(symbols: &[&str]) {
    for symbol in symbols {
        assert_eq!(demangle(symbol.as_bytes()), None, "{symbol}");
    }
}

#[test]
fn each_scheme_reads_as_nm_shows_it() {
    assert_read(&[
        ("_ZN3foo3barEPKci", "foo::bar(char const*, int)"),
        ("__ZN3foo3barEv", "foo::bar()"),
        ("_ZN3foo3barEv@@V1", "foo::bar()@@V1"),
        ("?area@Shape@@QEBAHH@Z", "public: int __cdecl Shape::area(int) const"),
        ("_ZN4core3fmt5write17h0123456789abcdefE", "core::fmt::write"),
        ("_RNvCs1234_7mycrate3foo", "mycrate::foo"),
    ]);
}

#[test]
fn other_names_stay_as_they_are() {
    assert_left_alone(&["malloc", "i", "_Zfoo", "_Read", "?", "_printf@8", "??_C@_00CNPNBAHC@?$AA@"]);
    assert_left_alone(&[
        "",
        "@",
        "@@",
        "@fastcall@8",
        "@FAST@12",
        "@plain",
        "@@SORT",
        "@feat.00",
        "vector@@16",
        "?heap",
    ]);
}

#[test]
fn a_constructor_template_keeps_its_first_parameter() {
    assert_read(&[
        ("_ZN1AC1IPcEET_l", "A::A<char*>(char*, long)"),
        ("_ZN1AC2IiEET_", "A::A<int>(int)"),
        ("_ZN2C1IiE1fEl", "C1<int>::f(long)"),
        ("_ZN2C1IiE1fIcEEvl", "void C1<int>::f<char>(long)"),
    ]);
}

#[test]
fn itanium_and_microsoft_names_read_exactly_as_nm_and_undname_list_them() {
    for row in [table("demangle/itanium.tsv"), table("demangle/microsoft.tsv")].concat() {
        assert_eq!(demangle_from(row[0].as_bytes(), Origin::Flat).as_ref(), Some(&row[1]), "{}", row[0]);
    }
}

#[test]
fn standard_classes_clones_and_empty_packs_read_as_nm_shows_them() {
    assert_read(&[
        ("_ZNSs4swapERSs", "std::string::swap(std::string&)"),
        ("_ZNSdD0Ev", "std::basic_iostream<char, std::char_traits<char> >::~basic_iostream()"),
        ("_Z1fB5cxx11v.isra.0.cold", "f[abi:cxx11]() [clone .isra.0] [clone .cold]"),
        ("_ZN1AIiJEE1fEv", "A<int>::f()"),
        ("_ZZN1AC1IiEET_lE5local", "A::A<int>(int, long)::local"),
        ("_ZN12_GLOBAL__N_117hGPR_and_tGPREvenE", "(anonymous namespace)::hGPR_and_tGPREven"),
    ]);
}

#[test]
fn unsound_itanium_and_microsoft_names_stay_as_they_are() {
    assert_left_alone(&["_Z", "_Z9short", "_Z1fS_", "_Z1fT_", "_Z1fIiEvT0_", "_Z1fIT_EvT_", "_Z1fvE", "_ZNC1Ev"]);
    assert_left_alone(&["?f@@YAXXZ!", "?f@@YAX0@Z", "?f@1@YAXXZ", "?f@@YAXH", "??0@@QAE@XZ"]);
}

#[test]
fn a_reference_that_is_repeated_in_another_template_stays_as_it_is() {
    // `c++filt` takes the last parameter for `int&`, and the compiler means a reference to the lambda.
    assert_left_alone(&["_Z1gIZ1fIiEvRT_EUlvE_EvS2_"]);
}

#[test]
fn borland_names_read_as_tlib_and_tdump_list_them() {
    let plain = |text: &str| text.replace("near", "").replace(' ', "");
    for row in [table("demangle/turbo-cpp.tsv"), table("demangle/cpp-builder.tsv")].concat() {
        let text = demangle(row[0].as_bytes()).unwrap_or(row[0].clone());
        assert_eq!(plain(&text), plain(&row[1]));
    }
}

#[test]
fn borland_templates_and_declarators_read_as_cpp() {
    assert_read(&[
        ("@Shape@", "Shape::"),
        ("@Shape@$vsn", "Shape::"),
        ("@box@%Row$pco$i1$%@$bdtr$qv", "box::Row<char *, 1>::~Row<char *, 1>()"),
        ("@%Pair$pct15Point%@first", "Pair<char *, char *, Point>::first"),
        ("@%Handle$px4Guid$e&@com@id$%@get$qv", "Handle<&com::id>::get()"),
        ("@U@f$qqr32System@%Set$t5U@Day$iuc$0$iuc$6%", "__fastcall U::f(System::Set<U::Day, 0, 6>)"),
        ("@f$qpxpzcpa3$a4$i", "f(char *const *, int (*)[3][4])"),
        ("@f$qpqi$pql$v", "f(void (*(*)(int))(long))"),
        ("@f$qM1Aqqsi$v", "f(void (__stdcall A::*)(int))"),
    ]);
}

#[test]
fn unsound_borland_names_stay_as_they_are() {
    let hashed = format!("@{}$qiiii", "f".repeat(247));
    assert_left_alone(&["@f$q", "@f$qp", "@f$qit2", "@f$qit0", "@f$q9Cut", "@f$qvi", "@f$qqxi", "@$bctr$qv", &hashed]);
}

/// `unmangle` has an order and a wording of its own, so only the parameters' words are compared.
#[test]
fn far_functions_have_the_parameters_that_digital_mars_lists() {
    let parameters = |text: &str| {
        let list = &text[text.find('(').unwrap()..text.rfind(')').unwrap()];
        let list = list.replace("__", "").replace('*', " * ").replace('&', " & ");
        let words = |parameter: &str| {
            let is_said = |word: &&str| !["", "class", "struct", "enum", "int", "void"].contains(word);
            let mut words: Vec<String> = parameter.split([' ', '(', ')']).filter(is_said).map(String::from).collect();
            words.sort();
            words
        };
        list.split(',').map(words).collect::<Vec<_>>()
    };
    for row in table("demangle/digital-mars.tsv") {
        let text = demangle(row[0].as_bytes()).unwrap();
        if row[1].contains('(') {
            assert_eq!(parameters(&text), parameters(&row[1]), "{text}");
        }
    }
}

#[test]
fn far_names_are_worded_like_flat_ones() {
    assert_read(&[
        ("?get@istream@@RECAEV1@PEDHD@Z", "public: class istream far &__pascal istream::get(char far *, int, char)"),
        ("??_3Shape@@RECAEV0@I@Z", "public: class Shape far &__pascal Shape::operator<<=(unsigned int)"),
        ("?area@Shape@@VFCJXZ", "public: virtual long __pascal Shape::area(void) const"),
        ("?count@Shape@@2HE", "public: static int Shape::count"),
        ("?form@@YAPEDPFDZZ", "char far *__cdecl form(char const far *, ...)"),
        ("?put@?$Row@PED$02@@RECXPEY01H@Z", "public: void __pascal Row<char far *, 3>::put(int (far *)[2])"),
    ]);
}

#[test]
fn a_name_that_fits_both_16_and_64_bits_stays_as_it_is() {
    // This is `f(char far *, int)` or `f(int const volatile *)`.
    assert_left_alone(&["?f@@YAXPEDH@Z"]);
    assert_eq!(demangle_from(b"?f@@YAXPEDH@Z", Origin::Flat).unwrap(), "void __cdecl f(int const volatile *)");
    assert_read(&[("?f@@YAXPECJPEAH@Z", "void __cdecl f(long volatile *, int *)")]);
}

#[test]
fn tables_and_pointer_variables_read_as_llvm_shows_them() {
    assert_read(&[
        ("??_7D@@6BC@@@", "const D::`vftable'{for `C'}"),
        ("??_8D@@7B@", "const D::`vbtable'"),
        ("??_8D@@7BC@@@", "const D::`vbtable'{for `C'}"),
        ("??_8D@@7F@", "const D::`vbtable'"),
        ("??_8D@@7FC@@@@", "const D::`vbtable'{for `C'}"),
        ("?r@@3PBQBDB", "char const *const *r"),
        ("?s@@3QEBDEB", "char const *const s"),
    ]);
}

#[test]
fn deep_and_self_repeating_names_are_given_up() {
    assert_left_alone(&[
        &format!("@f$q{}i", "p".repeat(240)),
        &format!("@f$q{}i{}", "pq".repeat(18), "t1t1t1t1$v".repeat(18)),
        &format!("@{}i{}@x", "%a$i$e&@".repeat(24), "$%".repeat(24))[..200],
        &format!("?f@@ZAX{}H@Z", "PE".repeat(500)),
        &format!("?f@@ZAXPED{}@Z", (0..9).map(|n| format!("P7AX{}@Z", n.to_string().repeat(40))).collect::<String>()),
        &format!("?f@@ZAXPEYPPPPPPPP@{}H@Z", "1".repeat(900)),
    ]);
}

/// The substitution for the candidate of this number.
fn substitution(number: u32) -> String {
    let Some(index) = number.checked_sub(1) else { return "S_".into() };
    let digits = [index / 36 / 36, index / 36 % 36, index % 36].map(|digit| char::from_digit(digit, 36).unwrap());
    format!("S{}_", String::from_iter(digits).to_uppercase())
}

#[test]
fn hostile_itanium_and_microsoft_names_are_given_up_within_a_small_stack() {
    let chain =
        |count, link: fn(&str) -> String| (0..count).map(|number| link(&substitution(number))).collect::<String>();
    let symbols = [
        format!("_Z1f{}i", "P".repeat(100_000)),
        format!("_Z1fI{}", "J".repeat(100_000)),
        format!("_Z1fIX{}", "ng".repeat(100_000)),
        format!("_Z{}", "Z1fE".repeat(100_000)),
        format!("_Z{}", "Th0_".repeat(100_000)),
        format!("_ZN{}E", "1a".repeat(100_000)),
        format!("_Z1fPi{}", chain(5000, |last| format!("P{last}"))),
        format!("_Z1fPi{}", chain(60, |last| format!("Fv{last}{last}E"))),
        // The pattern of an empty pack is searched, but not printed.
        format!("_Z1fIJEEvDpFv{}T_E", chain(60, |last| format!("Fv{last}{last}E"))),
        format!("?f@@YAXPAD{}@Z", (0..9).map(|n| format!("P6AX{}@Z", n.to_string().repeat(40))).collect::<String>()),
        format!("?f@@YAX{}H{}@Z", "V?$a@".repeat(30), "@@V1@V1@".repeat(29) + "@@"),
        format!("?f@@YAX{}H@Z", "PA".repeat(2000)),
        format!("?x@{}", "?1??x@".repeat(600)),
        format!("?x@@3{}", "V?$a@".repeat(800)),
    ];
    let test = move || assert_left_alone(&symbols.each_ref().map(String::as_str));
    std::thread::Builder::new().stack_size(1 << 20).spawn(test).unwrap().join().unwrap();
}

#[test]
fn mutated_names_are_survived() {
    let rows = ["turbo-cpp", "cpp-builder", "digital-mars", "itanium", "microsoft"]
        .map(|name| table(&format!("demangle/{name}.tsv")));
    let samples: Vec<Vec<u8>> = rows.concat().into_iter().map(|row| row[0].clone().into_bytes()).collect();
    mutate(&samples, 500, |symbol| assert!(demangle(symbol).is_none_or(|text| text.len() < 2 * MAX_TEXT)));
}
