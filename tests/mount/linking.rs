//! What a symbol pulls in, and the warnings that a change keeps a library from linking.

use crate::support::*;

fn hello(options: &str) -> Sandbox {
    Sandbox::mounted("x.lib", &std::fs::read(format!("{PROJECT}/samples/HELLO.LIB")).unwrap(), options)
}

/// An archive of C files, each given as its stem and its source. The objects stay beside it.
fn archive_of(sources: &[(&str, &str)]) -> Sandbox {
    let sandbox = Sandbox::new();
    for (stem, source) in sources {
        sandbox.put(&format!("{stem}.c"), source.as_bytes());
        sandbox.sh(&format!("cc -c {stem}.c; ar rcs x.a {stem}.o"));
    }
    sandbox.mount("x.a", "");
    sandbox
}

/// A HI-TECH object that defines each word with `+`, and needs each with `-`.
fn hitech_object(words: &[&str]) -> Vec<u8> {
    let record = |kind: u8, body: &[u8]| [&(body.len() as u16).to_le_bytes()[..], &[kind], body].concat();
    let symbol = |word: &&str| match word.split_at(1) {
        ("+", name) => format!("\0\0\0\0\x10\0text\0{name}\0"),
        (_, name) => format!("\0\0\0\0\x16\0\0{name}\0"),
    };
    let symbols: String = words.iter().map(symbol).collect();
    [record(7, b"\0\x01\x02\x03\0\x01Z80\0"), record(4, symbols.as_bytes()), record(6, &[0, 0])].concat()
}

#[track_caller]
fn assert_no_warning(sandbox: &Sandbox) {
    sandbox.assert_status("latest refusals and warnings: none");
}

#[test]
fn one_cp_takes_a_function_with_all_that_it_needs() {
    let sandbox = hello("");
    assert_eq!(sandbox.sh("ls mnt/.pulls/Greet"), "greet.obj\nnewline.obj\nputstr.obj\n");
    assert_eq!(sandbox.link("mnt/.pulls/GREET/putstr.obj"), "../../putstr.obj");
    assert_eq!(sandbox.sh("ls mnt/.pulls/PutString"), "putstr.obj\n");
    assert!(!sandbox.exists("mnt/.pulls/PutString/greet.obj"));
    assert!(!sandbox.exists("mnt/.pulls/Absent"));
    sandbox.sh("mkdir small; cp -L mnt/.pulls/Greet/* small/");
    assert_eq!(sandbox.read("small/newline.obj"), sandbox.read("mnt/newline.obj"));
    assert_eq!(sandbox.list("mnt/.pulls"), sandbox.list("mnt/symbols"));
}

#[test]
fn pulls_are_never_listed_and_follow_each_change() {
    let sandbox = hello("views=all");
    assert!(sandbox.list("mnt").contains(&".map".into()));
    assert!(!sandbox.list("mnt").contains(&".pulls".into()));
    assert_eq!(sandbox.list("mnt/.pulls/Greet").len(), 3);
    sandbox.sh("rm mnt/newline.obj; mv mnt/putstr.obj mnt/print.obj");
    assert_eq!(sandbox.sh("ls mnt/.pulls/Greet"), "greet.obj\nprint.obj\n");
}

#[test]
fn a_weak_need_pulls_nothing_and_a_satisfied_need_is_not_looked_for() {
    let sandbox = archive_of(&[
        ("first", "__attribute__((weak)) int shared(void) { return 1; }"),
        ("optional", "int optional(void) { return 2; }"),
        (
            "top",
            "__attribute__((weak)) int optional(void); int middle(void); int top(void) { return optional() + middle(); }",
        ),
        (
            "middle",
            "__attribute__((weak)) int shared(void) { return 3; } int low(void); int middle(void) { return low(); }",
        ),
        ("low", "int shared(void), top(void); int low(void) { return shared() + top(); }"),
    ]);
    assert_eq!(sandbox.sh("ls mnt/.pulls/top"), "low.o\nmiddle.o\ntop.o\n");
}

#[test]
fn pulls_are_the_members_that_gnu_ld_takes_from_libc() {
    let sandbox = Sandbox::new();
    sandbox.sh("cp \"$(cc -print-file-name=libc.a)\" x.a");
    sandbox.mount("x.a", "ro");
    for symbol in ["strlen", "abs", "printf", "getaddrinfo", "regcomp"] {
        let link = format!("ld -r -t -t -u {symbol} x.a -o out.o 2> /dev/null | sed -n 's/^(x.a)//p' | sort");
        let taken = sandbox.sh(&link);
        assert!(!taken.is_empty(), "{symbol}");
        assert_eq!(sandbox.sh(&format!("ls mnt/.pulls/{symbol}")), taken, "{symbol}");
    }
}

#[test]
fn removing_a_needed_member_names_the_symbol_until_it_is_back() {
    let sandbox = hello("");
    sandbox.sh("cp mnt/putstr.obj .; rm mnt/putstr.obj");
    sandbox.assert_status("greet.obj needs PutString, which putstr.obj defined and no member defines now");
    sandbox.sh("cp putstr.obj mnt/other.obj");
    assert_no_warning(&sandbox);

    sandbox.sh("rm mnt/other.obj");
    sandbox.assert_status("needs PutString, which other.obj defined");
    sandbox.sh("libraryfs undo mnt");
    assert_no_warning(&sandbox);
}

#[test]
fn a_replacement_that_drops_a_needed_symbol_is_named_until_nobody_needs_it() {
    let sandbox = archive_of(&[
        ("low", "int used, unused, wished;"),
        (
            "high",
            "extern int used, outside; extern int wished __attribute__((weak)); int high(void) { return used + wished + outside; }",
        ),
    ]);
    sandbox.sh("echo 'int used;' > low.c; cc -c low.c; cp low.o mnt/");
    assert_no_warning(&sandbox);
    sandbox.sh("echo 'int other;' > low.c; cc -c low.c; cp low.o mnt/");
    sandbox.assert_status("high.o needs used, which low.o defined");
    sandbox.sh("rm mnt/high.o");
    assert_no_warning(&sandbox);
}

#[test]
fn a_second_definition_leaves_the_status_with_either_member() {
    let sandbox = hello("");
    sandbox.sh("cp mnt/greet.obj mnt/again.obj");
    sandbox.assert_status("again.obj defines Greet, as greet.obj does");
    sandbox.sh("rm mnt/greet.obj");
    assert_no_warning(&sandbox);
}

#[test]
fn an_order_that_a_one_pass_linker_cannot_follow_is_named_and_repaired() {
    let sandbox = Sandbox::new();
    let members = [("low.obj".into(), hitech_object(&["+_low"])), ("high.obj".into(), hitech_object(&["+_high"]))];
    sandbox.make_library("x.lib", "--format hitech", &members);
    sandbox.mount("x.lib", "");
    write(sandbox.path("mnt/high.obj"), &hitech_object(&["+_high", "-_low"])).unwrap();
    sandbox.assert_status("high.obj needs _low of low.obj, which comes before it");

    // A later mount does not blame its own changes for the order.
    sandbox.remount("x.lib");
    write(sandbox.path("mnt/new.obj"), &hitech_object(&["+_new"])).unwrap();
    assert_no_warning(&sandbox);
    sandbox.unmount();

    sandbox.expect("libraryfs check x.lib", 0, "x.lib: warning: link-order at 0x0: high.obj needs _low");
    sandbox.expect("libraryfs check --json x.lib", 0, "\"warnings\"");
    sandbox.expect("libraryfs check --repair x.lib", 0, "x.lib: repaired");
    assert_eq!(sandbox.sh("libraryfs check x.lib"), "1 checked, 0 with faults\n");
    sandbox.mount("x.lib", "views=none");
    assert_eq!(sandbox.sh("ls -U mnt"), "high.obj\nlow.obj\nnew.obj\n");
}

#[test]
fn members_that_need_each_other_are_left_in_their_order() {
    let sandbox = Sandbox::new();
    let members = [("a.obj".into(), hitech_object(&["+a", "-b"])), ("b.obj".into(), hitech_object(&["+b", "-a"]))];
    sandbox.make_library("x.lib", "--format hitech", &members);
    let before = sandbox.read("x.lib");
    sandbox.expect("libraryfs check --repair x.lib", 0, "not repaired");
    assert_eq!(sandbox.read("x.lib"), before);
}
