//! `ar` archives, against binutils and LLVM.

mod imports;
mod linkers;
mod packages;
mod released;
mod vendors;

use crate::support::*;
use std::collections::BTreeMap;

fn system_library(name: &str, options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("cat $(g++ -print-file-name={name}) > x.a; libraryfs x.a mnt -o '{options}'"));
    sandbox
}

#[test]
fn members_equal_ar_x_and_symbols_equal_the_armap() {
    for name in ["libc.a", "libstdc++.a"] {
        let sandbox = system_library(name, "");
        sandbox.sh("mkdir out; cd out; ar x ../x.a; diff -r --exclude=symbols --exclude=xref . ../mnt");
        assert_eq!(sandbox.list("mnt/xref"), sandbox.sh("ar t x.a").lines().collect::<Vec<_>>());
        let armap = sandbox.sh("nm --print-armap x.a 2> /dev/null");
        let expected: BTreeMap<_, _> = armap.lines().rev().filter_map(|line| line.split_once(" in ")).collect();
        let listed = sandbox.list("mnt/symbols");
        assert!(listed.len() > 1000);
        assert_eq!(listed.len(), expected.len());
        for name in listed {
            let member = match name.rsplit_once('~').filter(|_| name.len() == 255) {
                Some((start, _)) => expected.range(start..).next().unwrap().1,
                None => expected[&name[..]],
            };
            assert_eq!(sandbox.link(&format!("mnt/symbols/{name}")), format!("../{member}"));
        }
    }
}

#[test]
fn adding_and_removing_a_member_gives_back_libc_byte_for_byte() {
    let sandbox = system_library("libc.a", "");
    sandbox.sh("cp x.a before; gcc -c $DATA/ar/first.c -o mnt/first.o");
    assert_eq!(sandbox.sh("ar t x.a | tail -n 1"), "first.o\n");
    sandbox.sh("rm mnt/first.o; cmp x.a before");
}

#[test]
fn xref_says_who_needs_what_as_nm_does() {
    let sandbox = system_library("libc.a", "");
    let callers = sandbox.sh("nm -A -u x.a 2> /dev/null | grep ' malloc$' | cut -d: -f2 | sort");
    assert!(callers.lines().count() > 50);
    assert_eq!(sandbox.sh("ls -d mnt/xref/*/needs/malloc | cut -d/ -f3 | sort"), callers);
    assert_eq!(sandbox.sh("ls -d mnt/xref/*/defines/malloc"), "mnt/xref/malloc.o/defines/malloc\n");
    let symbols = |which: &str| format!("<(nm -j {which} x.a 2> /dev/null | grep -v : | grep . | sort -u)");
    let undefined = sandbox.sh(&format!("comm -23 {} {}", symbols("-u"), symbols("-g --defined-only")));
    assert_eq!(sandbox.sh("find mnt/xref -xtype l -printf '%f\\n' | sort -u"), undefined);
}

#[test]
fn a_program_links_at_once_also_among_lto_members() {
    for flags in ["", "-flto"] {
        let sandbox = Sandbox::new();
        let printed = sandbox.sh(&format!(
            "for n in 1 2 3; do echo \"int f$n(void) {{ return $n; }}\" > f$n.c; done
            echo 'int printf(const char *, ...), f1(), f2(), f3(); int main() {{ printf(\"%d%d%d\", f1(), f2(), f3()); }}' > main.c
            gcc -c {flags} f1.c; gcc-ar rc x.a f1.o; libraryfs x.a mnt
            gcc -c f2.c -o mnt/f2.o; gcc -c {flags} f3.c -o mnt/f3.o; gcc {flags} main.c x.a; ./a.out"
        ));
        assert_eq!(printed, "123");
    }
}

#[test]
fn bitcode_members_keep_their_entries_and_a_new_one_is_indexed() {
    let sandbox = Sandbox::new();
    sandbox.sh("clang -flto -c $DATA/ar/first.c; llvm-ar rc x.a first.o; libraryfs x.a mnt; echo text > mnt/notes.txt; mv mnt/first.o mnt/moved.o");
    sandbox.expect("llvm-nm --print-armap x.a", 0, "first in moved.o");
    assert_eq!(sandbox.link("mnt/xref/moved.o/defines/first"), "../../../moved.o");
    sandbox.sh("cp first.o mnt/again.o");
    sandbox.expect("llvm-nm --print-armap x.a", 0, "first in again.o");
}

#[test]
fn coff_static_and_import_libraries_link_after_an_edit() {
    for make in [
        "llvm-lib /out:x.lib old.obj",
        "libraryfs create x.lib --format coff; libraryfs x.lib; cp old.obj x; libraryfs unmount x",
        "cat $DATA/ar/import.lib > x.lib",
    ] {
        let sandbox = Sandbox::new();
        let difference = sandbox.sh(&format!(
            "compile() {{ echo \"$2\" | clang -target x86_64-pc-windows-msvc -c -x c - -o $1; }}
            armap() {{ llvm-nm --print-armap x.lib 2> /dev/null | grep ' in ' | sort; }}
            compile old.obj 'int area(void) {{ return 1; }}'; compile main.obj 'int area(void), added(void); int start(void) {{ return area() + added(); }}'
            {make}; armap > before; libraryfs x.lib mnt
            compile mnt/new.obj 'int added(void) {{ return 2; }}'
            lld-link /entry:start /subsystem:console /nodefaultlib main.obj x.lib
            armap | diff before - | grep '^[<>]' || true"
        ));
        assert!(sandbox.exists("main.exe") && difference == "> added in new.obj\n", "{make}: {difference}");
    }
}

#[test]
fn thousands_of_imports_of_one_dll_go_by_their_symbols() {
    let sandbox = Sandbox::new();
    sandbox.sh("{ echo 'LIBRARY k.dll'; echo EXPORTS; seq -f 'f%g' 22000; } > k.def; llvm-dlltool -m i386:x86-64 -d k.def -l x.lib; libraryfs x.lib mnt; ls -l mnt");
    assert!(sandbox.peak_memory_mb() < 64);
    assert_eq!(sandbox.list("mnt")[..4], ["k.dll", "k~2.dll", "k~3.dll", "f1"]);
    assert_eq!(sandbox.link("mnt/symbols/__imp_f21999"), "../f21999");
    assert_eq!(sandbox.sh("rm mnt/f7; llvm-ar t x.lib | uniq -c | xargs"), "22002 k.dll\n");
}

#[test]
fn stored_paths_are_kept_and_never_followed() {
    let table = "..\\..\\src\\a.obj/\n/etc/../passwd/\nC:\\obj\\a.obj/\ndir/../\n";
    let member = |name: &str, content: &str| {
        format!("{name:16}{:12}{:6}{:6}{:8}{:<10}`\n{content}", "-1", "", "", "0", content.len())
    };
    let members = [("//", &format!("{table}\n")[..]), ("/0", "a1"), ("/17", "pw"), ("/33", "a2"), ("/47", "up")]
        .map(|(name, content)| member(name, content));
    let sandbox = Sandbox::mounted("x.a", format!("!<arch>\n{}", members.concat()).as_bytes(), "");
    assert_eq!(sandbox.sh("cd mnt; grep -s . * || true"), "%2E%2E:up\na.obj:a1\na~2.obj:a2\npasswd:pw\n");
    sandbox.sh("rm mnt/a~2.obj; echo new > mnt/a~2.obj; echo > mnt/z");
    assert_eq!(sandbox.sh("llvm-ar t x.a"), table.replace("/\n", "\n") + "z\n");
}

#[test]
fn an_archive_without_an_index_has_symbols_and_a_cut_one_is_read_only() {
    let sandbox = Sandbox::new();
    sandbox.sh("gcc -c $DATA/ar/first.c; ar rcS x.a first.o; libraryfs x.a mnt; head -c -100 $DATA/ar/gnu.a > cut.a");
    assert_eq!(sandbox.link("mnt/symbols/first"), "../first.o");
    sandbox.unmount();
    assert!(sandbox.mount("cut.a", "").contains("lacks 100 of its"));
    sandbox.expect("test -s mnt/symbols/first; rm mnt/first.o", 1, "Read-only");
}

#[test]
fn demangled_names_are_those_of_nm() {
    let sandbox = Sandbox::new();
    sandbox.put("s.cc", b"struct S { S(); int operator/(S &) const; }; S::S() {} int S::operator/(S &) const { return 0; }
        int far(const char *); extern \"C\" int plain() { return far(0); } namespace n { int near(long) { return 0; } }");
    sandbox.sh("g++ -c s.cc; clang -target x86_64-pc-windows-msvc -c s.cc -o s.obj; llvm-ar rc x.a s.o s.obj; libraryfs x.a mnt -o demangle");
    let names = sandbox.sh("{ nm -Cgj --defined-only s.o; llvm-nm -Cgj --defined-only s.obj; } | sed 's,/,%2F,'");
    assert_eq!(names.lines().count(), 9);
    names.lines().for_each(|name| assert!(sandbox.path("mnt/symbols").join(name).is_file(), "{name}"));
    assert!(sandbox.exists("mnt/symbols/S::S()~2") && sandbox.exists("mnt/symbols/_ZN1n4nearEl"));
    assert_eq!(sandbox.link("mnt/xref/s.o/needs/far(char const*)"), "../../../symbols/far(char const*)");
    sandbox.sh("echo 'int far(const char *) { return 0; }' | g++ -c -x c++ - -o mnt/far.o; cmp mnt/far.o 'mnt/xref/s.o/needs/far(char const*)'");
}
