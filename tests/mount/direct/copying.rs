//! What `cp`, `mv` and `rm` do.

use super::*;

#[test]
fn a_command_is_one_step_that_undo_takes_back() {
    for kind in KINDS {
        let (sandbox, library) = (Sandbox::new(), kind.library());
        kind.create(&sandbox, 3);
        put_members(&sandbox, kind, 40);
        let old = sandbox.read(library);
        sandbox.sh(&format!("libraryfs cp $(ls -v new/*) {library}"));
        assert_eq!(kind.on_disk(&sandbox), kind.members(40));
        sandbox.sh(&format!("libraryfs rm '{library}/?1*' '{library}/*1.*'"));
        assert_eq!(kind.on_disk(&sandbox).len(), 27);
        assert_eq!(steps(&sandbox, library), 2);
        sandbox.sh(&format!("libraryfs undo {library}"));
        assert_eq!(kind.on_disk(&sandbox), kind.members(40));
        sandbox.sh(&format!("libraryfs undo {library} 1"));
        assert!(sandbox.read(library) == old);
    }
}

#[test]
fn history_off_keeps_nothing() {
    let sandbox = samples();
    sandbox.sh("libraryfs rm -o history=off MIXED.LBR/BIG.TYT");
    assert!(!sandbox.exists("state"));
}

#[test]
fn a_mount_follows_a_command_and_stays_the_writer() {
    for (options, target) in [("", "lib/x.lib"), ("save=idle", "mnt")] {
        let sandbox = Kind::Omf.mounted(1, options);
        put_members(&sandbox, Kind::Omf, 4);
        sandbox.sh(&format!("cp new/m1.obj mnt; libraryfs cp new/m2.obj new/m3.obj {target}"));
        assert_eq!(sandbox.files("mnt"), Kind::Omf.members(4));
        assert_eq!(steps(&sandbox, "mnt"), 2);
        sandbox.expect("flock -n lib/x.lib true", 1, "");
        sandbox.sh(&format!("libraryfs rm {target}/m3.obj; rm mnt/m2.obj; libraryfs unmount mnt"));
        assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(2));
    }
}

#[test]
fn a_name_in_a_mount_is_not_taken_for_another_member_of_the_file() {
    let sandbox = Sandbox::new();
    sandbox.sh("for n in 1 2 3; do echo $n > a; ar q x.a a 2> /dev/null; done; libraryfs x.a mnt; rm mnt/a");
    sandbox.expect("libraryfs rm mnt/a~2", 1, "other names");
    assert_eq!(sandbox.sh("ar p x.a"), "2\n3\n");
}

#[test]
fn commands_that_run_at_once_take_turns() {
    let sandbox = Sandbox::new();
    Kind::Ar.create(&sandbox, 0);
    put_members(&sandbox, Kind::Ar, 12);
    sandbox.sh("ls new/* | xargs -P 6 -I FILE libraryfs cp FILE lib/x.a");
    assert_eq!(Kind::Ar.on_disk(&sandbox).len(), 12);
    sandbox.expect("flock lib/x.a libraryfs rm lib/x.a/m0.obj", 4, "lib/x.a: another mount or program is writing");
}

#[test]
fn a_taken_name_is_replaced_skipped_or_kept_beside() {
    for (library, name, both) in [("x.a", "a.txt", "a~2.txt"), ("x.lbr", "LONGNAME.TXT", "LONGNA~2.TXT")] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("libraryfs create {library}; mkdir out"));
        for (content, flag) in [(1, ""), (2, ""), (3, "-n"), (4, "--keep-both")] {
            sandbox.sh(&format!("echo {content} > {name}; libraryfs cp {flag} {name} {library}"));
        }
        assert_eq!(sandbox.sh(&format!("libraryfs cat {library}/{name} {library}/{both}")), "2\n4\n");
        sandbox.sh(&format!("libraryfs check {library}"));
    }
    let sandbox = samples();
    sandbox.sh(
        "echo old > greet.obj; libraryfs cp -n HELLO.LIB/greet.obj .; libraryfs cp --keep-both HELLO.LIB/greet.obj .",
    );
    assert_eq!(sandbox.read("greet.obj"), b"old\n");
    assert_eq!(sandbox.read("greet~2.obj"), data("omf/tiny/greet.obj"));
    sandbox.sh("libraryfs cp HELLO.LIB/greet.obj .; libraryfs cp HELLO.LIB/putstr.obj greet~2.obj");
    assert_eq!(sandbox.read("greet.obj"), data("omf/tiny/greet.obj"));
    assert_eq!(sandbox.read("greet~2.obj"), data("omf/tiny/putstr.obj"));
}

#[test]
fn between_archives_the_stored_name_and_unreadable_symbols_come_along() {
    let sandbox = Sandbox::new();
    sandbox.sh("cp $DATA/ar/import.lib $DATA/ar/gnu.a .; chmod u+w *; libraryfs create new.lib --format coff");
    sandbox.sh("libraryfs cp 'import.lib/*' new.lib");
    assert_eq!(sandbox.sh("llvm-ar tv new.lib"), sandbox.sh("llvm-ar tv import.lib"));

    // The start of an object compiled with /GL, whose symbols only the index knows.
    sandbox.sh("echo 'int secret;' | gcc -c -x c - -o gl.obj; ar rc gl.a gl.obj");
    let mut image = sandbox.read("gl.a");
    let start = image.windows(4).position(|bytes| bytes == b"\x7fELF").unwrap();
    image[start..start + 6].copy_from_slice(b"\0\0\xff\xff\x01\0");
    sandbox.put("gl.a", &image);
    sandbox.sh("libraryfs cp gl.a/gl.obj new.lib; libraryfs cp gl.a/gl.obj gnu.a/renamed.obj");
    sandbox.expect("llvm-nm --print-armap new.lib || true", 0, "secret in gl.obj");
    sandbox.expect("llvm-nm --print-armap gnu.a || true", 0, "secret in renamed.obj");
}

#[test]
fn links_bring_each_member_once_under_its_own_name() {
    let sandbox = samples();
    sandbox.sh("libraryfs create new.lib; libraryfs cp --keep-both 'HELLO.LIB/symbols/*' HELLO.LIB/greet.obj new.lib");
    assert_eq!(sandbox.sh("libraryfs ls new.lib | sort"), MEMBERS);
}

#[test]
fn copying_out_keeps_times_and_opens_nested_libraries() {
    let sandbox = samples();
    sandbox.sh(
        "mkdir out; libraryfs cp 'MIXED.LBR/expanded/*' out; libraryfs MIXED.LBR mnt -o ro; diff -r out mnt/expanded",
    );
    let times = |folder| sandbox.sh(&format!("cd {folder}; find . -type f -printf '%p %T@\\n' | sort"));
    assert_eq!(times("out"), times("mnt/expanded"));
    assert_eq!(sandbox.sh("libraryfs cp HELLO.LIB/.map /dev/stdout"), sandbox.sh("libraryfs cat HELLO.LIB/.map"));
}

#[test]
fn many_members_are_copied_out_all_or_none() {
    let sandbox = Sandbox::new();
    let mut members = Kind::Ar.members(100);
    members.push(("large".into(), vec![7; 3 << 20]));
    sandbox.make_library("x.a", "", &members);
    sandbox.sh("mkdir out; echo mine > out/m50.obj");
    sandbox.expect("ulimit -f 8; libraryfs cp 'x.a/m*' out", 1, "File too large");
    assert_eq!(sandbox.files("out"), [("m50.obj".into(), b"mine\n".to_vec())]);
    sandbox.sh("libraryfs cp 'x.a/*' out");
    let mut copied = sandbox.files("out");
    copied.sort();
    members.sort();
    assert!(copied == members);
}

#[test]
fn mv_renames_and_moves_in_out_and_between() {
    let sandbox = Sandbox::new();
    sandbox.sh("libraryfs create a.a; libraryfs create b.lbr; echo one > x");
    sandbox.sh("libraryfs mv x a.a; libraryfs mv a.a/x a.a/y");
    assert!(!sandbox.exists("x"));
    assert_eq!(sandbox.sh("ar t a.a"), "y\n");
    sandbox.expect("libraryfs mv a.a/y a.a/y.bak", 1, "temporary file");
    sandbox.expect("libraryfs mv a.a/y b.lbr/much.too.long", 1, "a CP/M name");
    assert_eq!(sandbox.sh("libraryfs mv a.a/y b.lbr; ar t a.a; libraryfs ls b.lbr"), "Y\n");
    assert_eq!(sandbox.sh("libraryfs mv b.lbr/y z; libraryfs ls b.lbr; cat z"), "one\n");
}

#[test]
fn the_warnings_of_a_save_are_printed() {
    samples().expect(
        "libraryfs cp HELLO.LIB/greet.obj HELLO.LIB/again.obj",
        0,
        "again.obj defines Greet, as greet.obj does",
    );
}

/// Microsoft's LIB drops the second module of a name when it next writes the library.
#[test]
fn each_omf_namesake_is_stored_under_a_name_of_its_own() {
    let sandbox = Sandbox::new();
    Kind::Omf.create(&sandbox, 1);
    (1..4).for_each(|number| sandbox.put(&format!("{number}/m0.obj"), &Kind::Omf.content(number)));
    sandbox.sh("libraryfs cp --keep-both [123]/m0.obj lib/x.lib");
    let names = ["m0.obj", "m0~2.obj", "m0~3.obj", "m0~4.obj"].map(String::from);
    assert!(Kind::Omf.on_disk(&sandbox) == Vec::from_iter(names.into_iter().zip((0..4).map(|n| Kind::Omf.content(n)))));
}

#[test]
fn nothing_is_changed_through_a_read_only_mount() {
    let sandbox = Kind::Ar.mounted(2, "ro");
    for command in ["rm mnt/m0.obj", "cp mnt/m0.obj mnt/new", "mv mnt/m0.obj .", "mv mnt/m0.obj lib/x.a/new"] {
        sandbox.expect(&format!("libraryfs {command}"), 1, "the mount is read-only");
    }
    assert_eq!(Kind::Ar.on_disk(&sandbox), Kind::Ar.members(2));
}
