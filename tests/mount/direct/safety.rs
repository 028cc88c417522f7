//! A command that is refused, or killed, loses nothing.

use super::*;
use std::collections::BTreeMap;

#[test]
fn one_refused_file_among_many_leaves_the_library_as_it_was() {
    let sandbox = Sandbox::new();
    Kind::Omf.create(&sandbox, 2);
    put_members(&sandbox, Kind::Omf, 1000);
    let old = sandbox.read("lib/x.lib");
    for (make, path, words) in [
        ("echo text > bad.obj", "bad.obj", "bad.obj: not an OMF object module"),
        (": > empty.obj", "empty.obj", "empty.obj: a member of this library cannot be empty"),
        ("cp new/m1.obj notes.txt", "notes.txt", "must be named NAME.obj"),
        ("cp new/m1.obj M2.OBJ", "M2.OBJ", "M2.OBJ: new/m2.obj has the same name"),
        ("true", "missing.obj", "missing.obj: No such file"),
        ("true", "new", "new: only files and members are copied; 'new/*'"),
    ] {
        sandbox.expect(&format!("{make}; libraryfs cp new/* {path} lib/x.lib"), 1, words);
        assert!(sandbox.read("lib/x.lib") == old, "{path}");
    }
    sandbox.expect("ulimit -f 100; libraryfs cp new/* lib/x.lib", 1, "lib/x.lib: not saved");
    assert_eq!(sandbox.list("lib"), ["x.lib"]);
    assert_eq!(steps(&sandbox, "lib/x.lib"), 0);
}

#[test]
fn one_refused_removal_leaves_every_library_as_it_was() {
    let sandbox = samples();
    let old = sandbox.files(".");
    for (path, words) in [
        ("HELLO.LIB/missing.obj", "no such file"),
        ("HELLO.LIB/symbols/Greet", "is a view"),
        ("HELLO.LIB/symbols", "is a view"),
        ("HELLO.LIB", "not inside a library"),
        ("HELLO.LIB/", "not inside a library"),
    ] {
        sandbox.expect(&format!("libraryfs rm MIXED.LBR/BIG.TYT HELLO.LIB/greet.obj {path}"), 1, words);
        assert!(sandbox.files(".") == old, "{path}");
    }
}

#[test]
fn a_librarys_own_file_is_never_overwritten_or_removed() {
    let sandbox = samples();
    sandbox.sh("cp HELLO.LIB NULU.LBR; head -c 50 /dev/zero > BROKEN.LIB");
    let old = sandbox.files(".");
    sandbox.expect("libraryfs cp 'MIXED.LBR/*' .", 1, "NULU.LBR is a library");
    sandbox.expect("libraryfs mv MIXED.LBR/NULU.LBR .", 1, "NULU.LBR is a library");
    sandbox.expect("libraryfs cp HELLO.LIB/greet.obj BROKEN.LIB", 3, "BROKEN.LIB: not a library");
    sandbox.expect("libraryfs mv HELLO.LIB MIXED.LBR", 1, "never removed");
    sandbox.expect("libraryfs cp $DATA/omf/tiny/greet.obj NEW.LIB", 2, "`libraryfs create` makes one");
    assert!(sandbox.files(".") == old);
}

#[test]
fn nothing_is_written_outside_the_target() {
    let sandbox = Sandbox::new();
    let header = |name: &str| format!("{:<16}{:<32}{:<10}`\n{name:\0<10}ok", "#1/10", 0, 12);
    sandbox.put(
        "x.a",
        format!("!<arch>\n{}", ["../up", "..", "/tmp/abs", "soft", "hard"].map(header).concat()).as_bytes(),
    );
    sandbox.sh("mkdir out; echo mine > outside; ln -s ../outside out/soft; ln outside out/hard");
    sandbox.sh("libraryfs cp 'x.a/*' out");
    assert_eq!(sandbox.read("outside"), b"mine\n");
    assert_eq!(sandbox.sh("ls -A . out"), ".:\nout\noutside\nx.a\n\nout:\n%2E%2E\nabs\nhard\nsoft\nup\n");

    let sandbox = samples();
    sandbox.sh("mkdir out elsewhere; ln -s ../elsewhere out/NULU.LBR");
    sandbox.expect("libraryfs cp 'MIXED.LBR/expanded/*' out", 1, "out/NULU.LBR: File exists");
    assert_eq!(sandbox.sh("ls out elsewhere"), "elsewhere:\n\nout:\nNULU.LBR\n");
}

/// The command is killed at each of its system calls that can change a file, in turn.
#[test]
fn a_kill_at_any_moment_leaves_the_old_library_or_the_new_one() {
    const CALLS: &str = "openat,write,fsync,rename,renameat2,link,linkat,unlink,mkdir,flock";
    let sandbox = Sandbox::new();
    Kind::Omf.create(&sandbox, 2);
    put_members(&sandbox, Kind::Omf, 5);
    let copy = |options: &str| sandbox.run(&format!("strace -f -qq -o trace {options} libraryfs cp new/* lib/x.lib"));
    let old = sandbox.read("lib/x.lib");
    assert_eq!(copy(&format!("-e trace={CALLS}")).code, Some(0));
    let (new, mut counts) = (sandbox.read("lib/x.lib"), BTreeMap::new());
    for line in String::from_utf8(sandbox.read("trace")).unwrap().lines().filter(|line| !line.contains("resumed>")) {
        *counts
            .entry(line.split([' ', '(']).filter(|word| !word.is_empty()).nth(1).unwrap().to_owned())
            .or_insert(0) += 1;
    }
    let mut outcomes = [0, 0];
    for (call, number) in counts.iter().flat_map(|(call, &count)| (1..=count).map(move |number| (call, number))) {
        sandbox.sh("rm -rf state lib");
        sandbox.put("lib/x.lib", &old);
        let was_killed = copy(&format!("-e trace={call} -e inject={call}:signal=KILL:when={number}")).code != Some(0);
        let is_new = sandbox.read("lib/x.lib") == new;
        if is_new {
            sandbox.sh("libraryfs undo lib/x.lib");
        }
        assert!(sandbox.read("lib/x.lib") == old, "{call} {number}");
        outcomes[usize::from(is_new)] += usize::from(was_killed);
        sandbox.sh("libraryfs cp new/* lib/x.lib");
        assert_eq!(sandbox.list("lib"), ["x.lib"], "{call} {number}");
    }
    assert!(outcomes[0] >= 10 && outcomes[1] >= 1, "{outcomes:?}");
}

#[test]
fn a_library_of_one_module_is_not_moved_into_or_out_of_itself() {
    let sandbox = Sandbox::new();
    sandbox.sh("cat $DATA/rel/greet.rel > GREET.REL; cat $DATA/rel/putstr.rel > PUTSTR.REL");
    let old = sandbox.files(".");
    sandbox.expect("libraryfs mv '*.REL' GREET.REL/", 1, "GREET.REL: a library cannot be put into itself");
    sandbox.expect("libraryfs mv GREET.REL/GREET.REL .", 1, "is the library that is being read");
    assert!(sandbox.files(".") == old);
}

#[test]
fn a_library_that_is_cut_short_is_called_so_and_replaces_nothing() {
    let sandbox = samples();
    sandbox.sh(
        "head -c 1500 MIXED.LBR > CUT.LBR; head -c 300 HELLO.LIB > CUT.LIB; mkdir out; libraryfs cp 'MIXED.LBR/*' out",
    );
    let old = (sandbox.files("."), sandbox.files("out"));
    for cut in ["CUT.LBR", "CUT.LIB"] {
        sandbox.expect(&format!("libraryfs ls {cut}"), 0, "`libraryfs check` lists the faults");
    }
    for target in ["MIXED.LBR", "out"] {
        sandbox.expect(&format!("libraryfs cp 'CUT.LBR/*' {target}"), 1, "nothing is replaced from a damaged library");
    }
    assert!((sandbox.files("."), sandbox.files("out")) == old);
    sandbox.expect("libraryfs cp 'CUT.LIB/*' out && cmp out/greet.obj <(libraryfs cat HELLO.LIB/greet.obj)", 0, "");
}

#[test]
fn mv_lets_no_source_replace_another_and_rm_says_how_far_it_came() {
    let sandbox = Sandbox::new();
    sandbox.sh("echo a > x.o; ar qc A.a x.o; echo b > x.o; head -c 300000 /dev/zero > large; ar qc B.a x.o large");
    let old = sandbox.files(".");
    sandbox.expect("libraryfs mv '*.a/x.o' B.a", 1, "B.a/x.o: it is in the target already");
    assert!(sandbox.files(".") == old);
    sandbox.expect("ulimit -f 50; libraryfs rm -o history=off A.a/x.o B.a/x.o", 1, "1 of 2 libraries were changed");
}
