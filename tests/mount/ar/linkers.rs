//! After an object has been replaced, the linker of its platform finds what only the new one defines.

use crate::support::*;

/// `compile` makes objects, `archive` makes `x.a` of `part.o` and `other.o`, and `link` must fail before the edit.
fn links_after_a_replacement(compile: &str, archive: &str, link: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "compile() {{ echo \"$2\" | {compile} -c -x c - -o $1; }}
        compile part.o 'int old(void) {{ return 1; }}'; compile other.o 'int other(void) {{ return 2; }}'
        compile new.o 'int other(void); int added(void) {{ return other() + 40; }}'
        compile main.o 'int added(void); int main(void) {{ return added(); }}'
        {archive} part.o other.o"
    ));
    sandbox.expect(link, 1, "added");
    sandbox.sh(&format!("libraryfs x.a mnt; cp new.o mnt/part.o; {link}; libraryfs check x.a"));
    sandbox
}

#[test]
fn gnu_ld_links() {
    for flags in ["", "-flto", "-flto -ffat-lto-objects"] {
        let link = format!("gcc {flags} -fuse-ld=bfd main.o x.a");
        links_after_a_replacement(&format!("gcc {flags}"), "gcc-ar rc x.a", &link).expect("./a.out", 42, "");
    }
}

#[test]
fn lld_links() {
    for compile in ["clang", "clang -flto", "clang -flto=thin"] {
        let link = "clang -fuse-ld=lld main.o x.a";
        links_after_a_replacement(compile, "llvm-ar rc x.a", link).expect("./a.out", 42, "");
    }
}

#[test]
fn gnu_ld_and_lld_take_the_index_that_a_bsd_archive_gets() {
    let by_libraryfs =
        "make() { libraryfs create x.a --format bsd; libraryfs x.a; cp $* x; libraryfs unmount x; }; make";
    for linker in ["bfd", "lld"] {
        let link = format!("clang -fuse-ld={linker} main.o x.a");
        links_after_a_replacement("clang", by_libraryfs, &link).expect("./a.out", 42, "");
    }
}

#[test]
fn lld_link_links() {
    let link = "lld-link /entry:main /subsystem:console /nodefaultlib main.o x.a";
    let by_libraryfs =
        "make() { libraryfs create x.a --format coff; libraryfs x.a; cp $* x; libraryfs unmount x; }; make";
    for archive in ["llvm-lib /out:x.a", by_libraryfs] {
        assert!(links_after_a_replacement("clang -target x86_64-pc-windows-msvc", archive, link).exists("main.exe"));
    }
}

#[test]
fn ld64_lld_links() {
    let link = "lld -flavor darwin -arch x86_64 -platform_version macos 11 11 main.o x.a";
    for compile in ["clang -target x86_64-apple-macos11", "clang -target x86_64-apple-macos11 -flto"] {
        assert!(links_after_a_replacement(compile, "llvm-ar rc --format=darwin x.a", link).exists("a.out"));
    }
}

#[test]
fn wasm_ld_links() {
    let link = "wasm-ld --no-entry --export-all main.o x.a -o a.out";
    assert!(links_after_a_replacement("clang -target wasm32", "llvm-ar rc x.a", link).exists("a.out"));
}

#[test]
fn check_finds_and_mends_an_index_made_without_the_plugin_of_gcc() {
    let sandbox = Sandbox::new();
    sandbox
        .sh("echo 'int one(void) { return 1; }' > one.c; echo 'int one(void); int main() { return one(); }' > main.c
        gcc -flto -c one.c main.c; llvm-ar rc x.a one.o");
    sandbox.expect("gcc -flto main.o x.a", 1, "undefined reference");
    sandbox.expect("libraryfs check x.a", 6, "one.o defines one, which the index lacks");
    sandbox.sh("libraryfs check --repair x.a; gcc -flto main.o x.a");
}

#[test]
fn status_says_when_a_replacement_keeps_the_old_entries() {
    let sandbox = Sandbox::mounted("x.a", &data("ar/gnu.a"), "");
    sandbox.put("opaque.obj", b"\0\0\xff\xff\x01\0\x64\x86 and the compiler's own business");
    sandbox.sh("cp opaque.obj mnt/again.o; rm mnt/first.o; cp opaque.obj mnt/first.o");
    sandbox.assert_status("again.o is an object compiled with /GL; its symbols cannot be read, so linkers will not");
    sandbox.assert_status("first.o is an object compiled with /GL; its symbols cannot be read, so it keeps the old");
    sandbox.expect("llvm-nm --print-armap x.a 2>&1 || true", 0, "first in first.o");
}
