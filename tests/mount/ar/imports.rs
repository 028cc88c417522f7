//! Import libraries that have been merged, or taken apart and put together, give a program all its imports.

use crate::support::*;

const LLVM: &str = "llvm-dlltool -m i386:x86-64";
const GNU: &str = "x86_64-w64-mingw32-dlltool";
const LINKERS: [&str; 2] = [
    "x86_64-w64-mingw32-ld -e start -o main.exe",
    "lld-link /entry:start /subsystem:console /nodefaultlib /out:main.exe",
];
const ALL: &str = "one.dll.first one.dll.second two.dll.add two.dll.zip\n";

/// Makes `one.a` and `two.a` with these tools, and a `main.o` that needs both.
fn two_libraries([first, second]: [&str; 2]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.put("one.def", b"LIBRARY one.dll\nEXPORTS\nfirst\nsecond\n");
    sandbox.put("two.def", b"LIBRARY two.dll\nEXPORTS\nadd\nzip\n");
    let calls = "void first(), second(), add(), zip(); void start() { first(); second(); add(); zip(); }";
    sandbox.put("main.c", calls.as_bytes());
    sandbox.sh(&format!(
        "{first} -d one.def -l one.a; {second} -d two.def -l two.a; clang --target=x86_64-w64-mingw32 -c main.c"
    ));
    sandbox
}

fn imports(sandbox: &Sandbox, linker: &str, library: &str) -> String {
    sandbox.sh(&format!(
        "{linker} main.o {library}
        llvm-readobj --coff-imports main.exe | awk '/Name:/ {{ dll = $2 }} /Symbol:/ {{ print dll \".\" $2 }}' | sort | xargs"
    ))
}

fn assert_links(sandbox: &Sandbox, library: &str) {
    for linker in LINKERS {
        assert_eq!(imports(sandbox, linker, library), ALL, "{linker}");
    }
    assert_eq!(sandbox.sh(&format!("libraryfs check {library}")), "1 checked, 0 with faults\n");
}

#[test]
fn two_merged_libraries_link_with_all_their_imports() {
    for tools in [[LLVM, LLVM], [GNU, GNU], [LLVM, GNU], [GNU, LLVM]] {
        let sandbox = two_libraries(tools);
        sandbox.sh("libraryfs one.a mnt; libraryfs two.a -o ro,views=none; cp two/* mnt/; libraryfs unmount two");
        assert_links(&sandbox, "one.a");
        assert!(!sandbox.sh("libraryfs status mnt").contains("a linker takes only one"));
    }
}

#[test]
fn members_that_are_copied_out_and_in_link_as_they_did() {
    for copy in ["cp out/* mnt/", "rsync -r out/ mnt/"] {
        let sandbox = two_libraries([LLVM, LLVM]);
        sandbox.sh(&format!(
            "mkdir out; for n in one two; do libraryfs $n.a -o ro,views=none; cp $n/* out/; libraryfs unmount $n; done
            libraryfs create all.lib --format coff; libraryfs all.lib mnt; {copy}"
        ));
        assert_links(&sandbox, "all.lib");
    }
}

#[test]
fn check_mends_imports_that_are_stored_under_their_symbols() {
    let sandbox = two_libraries([LLVM, LLVM]);
    sandbox.sh("libraryfs two.a mnt -o ro,views=none; llvm-ar q one.a mnt/*");
    assert_ne!(imports(&sandbox, LINKERS[0], "one.a"), ALL);
    sandbox.expect("libraryfs check one.a", 6, "add is not stored as two.dll");
    sandbox.sh("libraryfs check --repair one.a");
    assert_links(&sandbox, "one.a");
}

#[test]
fn check_warns_when_the_names_of_two_dlls_interleave() {
    let sandbox = two_libraries([&format!("{GNU} --temp-prefix d"); 2]);
    sandbox.sh("llvm-ar qL one.a two.a");
    assert_ne!(imports(&sandbox, LINKERS[0], "one.a"), ALL);
    sandbox.expect("libraryfs check one.a", 0, "import-order");
}
