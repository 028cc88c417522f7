//! The libraries of other vendors, judged by their own tools.

use crate::support::*;

#[test]
fn sdcc_links_after_an_add_and_after_a_replacement() {
    for target in ["-mz80", "-mmcs51"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "compile() {{ echo \"$2\" > $1.c; sdcc {target} -c $1.c; }}
            compile one 'int one(void) {{ return 1; }}'
            compile two 'int one(void); int two(void) {{ return one() + 1; }}'
            compile three 'int one(void); int three(void) {{ return one() + 2; }}'
            for n in two three; do compile use_$n \"int $n(void); int main(void) {{ return $n(); }}\"; done
            sdar rcs x.lib one.rel; libraryfs x.lib mnt"
        ));
        let link = |object: &str| format!("timeout 20 sdcc {target} {object} x.lib");
        sandbox.expect(&link("use_two.rel"), 1, "Undefined Global '_two'");

        sandbox.sh(&format!("cp two.rel mnt/; {}", link("use_two.rel")));
        assert_eq!(sandbox.sh("readlink -f mnt/xref/two.rel/needs/_one | xargs basename"), "one.rel\n");

        sandbox.sh(&format!("cp three.rel mnt/two.rel; {}; libraryfs check x.lib", link("use_three.rel")));
        sandbox.expect(&link("use_two.rel"), 1, "Undefined Global '_two'");
        assert_eq!(sandbox.list("mnt/symbols"), ["_one", "_three"]);
    }
}

#[test]
fn check_passes_the_libraries_that_come_with_sdcc() {
    let sandbox = Sandbox::new();
    let said = sandbox.sh(
        "lib=$(dirname $(command -v sdcc))/../share/sdcc/lib; libraryfs check $lib/z80/z80.lib $lib/small/libsdcc.lib",
    );
    assert_eq!(said, "2 checked, 0 with faults\n");
}

#[test]
fn check_passes_an_index_without_the_debugging_symbols_of_arms_compiler() {
    let sandbox = Sandbox::new();
    let source = |name| format!(".globl work\nwork: bx lr\n.section .debug_info\n.globl {name}\n{name}: .word 0\n");
    sandbox.put("work.s", source("__ARM_grp.work").as_bytes());
    sandbox.put("other.s", source("__ARM_own.work").as_bytes());
    // The index is made while the symbol is local.
    sandbox.sh("for n in work other; do
            grep -v 'globl __ARM' $n.s > local.s; clang --target=armv7m-none-eabi -c local.s $n.s
            llvm-ar rc $n.a local.o; size=$(stat -c %s $n.o); test $size = $(stat -c %s local.o)
            truncate -s -$size $n.a; cat $n.o >> $n.a
        done");
    sandbox.expect("libraryfs check work.a", 0, "0 with faults");
    sandbox.expect("libraryfs check other.a", 6, "__ARM_own.work");
}

#[test]
fn a_library_of_gputils_is_named_and_not_called_damaged() {
    let sandbox = Sandbox::new();
    sandbox.put("blink.asm", b" processor 16f84\n global blink\n code\nblink: return\n end\n");
    sandbox.sh("gpasm -q -c blink.asm; gplib -c indexed.lib blink.o; gplib -n -c plain.lib blink.o");
    for library in ["indexed.lib", "plain.lib"] {
        sandbox.expect(&format!("libraryfs {library} mnt"), 3, "gputils");
    }
}

#[test]
fn an_aix_archive_mounts_read_only() {
    let sandbox = Sandbox::mounted("x.a", &data("ar/aix.ar"), "");
    sandbox.sh("mkdir out; cd out; llvm-ar x ../x.a; diff -r --exclude=symbols --exclude=xref . ../mnt");
    assert_eq!(sandbox.link("mnt/symbols/wide"), "../xcoff64.o");
    sandbox.expect("rm mnt/first.c", 1, "Read-only");
}
