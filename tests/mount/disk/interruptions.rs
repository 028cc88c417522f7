//! Errors that pass, and saves that were cut off halfway.

use crate::support::*;

/// No process has this number, and no machine this mark.
const DEAD_WRITERS_FILE: &str = ".x.lib.4194305-00000000-0000abcd.libraryfs-save";
const LOCK_FILE: &str = ".x.lib.turn.libraryfs-save";

/// Runs `strace` so that the calls on the library fail once, each in its turn.
fn failing_once(sandbox: &Sandbox, error: &str, number: usize) -> String {
    let library = sandbox.path("lib/x.lib");
    let calls = "openat,statx,access,faccessat2";
    format!(
        "strace -f -qq -o trace -P {} -e trace={calls} -e inject={calls}:error={error}:when={number}",
        library.display()
    )
}

#[test]
fn an_error_that_passes_does_not_make_a_mount_fail_or_read_only() {
    for (error, number) in ["ESTALE", "EIO"].into_iter().flat_map(|error| (1..=12).map(move |number| (error, number))) {
        let sandbox = Sandbox::new();
        Kind::Omf.create(&sandbox, 2);
        let strace = failing_once(&sandbox, error, number);
        let said = sandbox.run(&format!(
            "{strace} libraryfs -f lib/x.lib mnt & daemon=$!
            until mountpoint -q mnt; do kill -0 $daemon; sleep 0.01; done
            libraryfs status mnt; libraryfs unmount mnt; wait"
        ));
        assert!(said.stdout.contains("access: writable"), "{error} {number}: {}{}", said.stdout, said.stderr);
        assert_eq!(said.stderr, "", "{error} {number}");
        sandbox.sh("grep -q INJECTED trace");
    }
}

#[test]
fn an_error_that_lasts_through_the_mounting_does_not_make_the_mount_read_only() {
    let sandbox = Sandbox::new();
    Kind::Omf.create(&sandbox, 2);
    let calls = "access,faccessat,faccessat2";
    sandbox.run(&format!(
        "strace -f -qq -o trace -P $PWD/lib/x.lib -e trace={calls} -e inject={calls}:error=EIO -I 1 \
            sh -c 'libraryfs lib/x.lib mnt; touch mounted' 2> said & tracer=$!
        until [ -e mounted ]; do sleep 0.05; done
        kill $tracer; wait"
    ));
    sandbox.sh("grep -q INJECTED trace; grep -q 'Input/output error' said; rm mnt/m1.obj");
    assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
}

#[test]
fn an_error_that_passes_is_not_taken_for_another_programs_change() {
    let sandbox = Kind::Omf.mounted(3, "");
    let (strace, daemon) = (failing_once(&sandbox, "ESTALE", 1), sandbox.daemon());
    sandbox.run(&format!(
        "{strace} -p {daemon} & tracer=$!
        until grep -qs INJECTED trace; do sleep 0.01; done
        sleep 0.3; kill $tracer; wait"
    ));
    sandbox.assert_status("warnings: none");
}

#[test]
fn a_save_that_died_while_the_name_was_empty_is_completed() {
    let sandbox = Sandbox::new();
    Kind::Omf.create(&sandbox, 2);
    sandbox.sh(&format!("cd lib; mv x.lib {DEAD_WRITERS_FILE}; printf {DEAD_WRITERS_FILE} > {LOCK_FILE}"));
    // A writer on another machine may still be at work.
    sandbox.expect("libraryfs lib/x.lib mnt", 1, "a failed save has left");
    sandbox.sh(&format!("touch -d '2 minutes ago' lib/{DEAD_WRITERS_FILE}"));
    assert!(sandbox.mount("lib/x.lib", "").contains("now complete"));
    assert_eq!(sandbox.list("lib"), ["x.lib"]);
    assert_eq!(sandbox.files("mnt"), Kind::Omf.members(2));
}

#[test]
fn a_file_that_may_be_half_written_does_not_become_the_library() {
    let sandbox = Sandbox::new();
    Kind::Omf.create(&sandbox, 2);
    sandbox.sh(&format!("cd lib; mv x.lib {DEAD_WRITERS_FILE}; touch -d '2 minutes ago' {DEAD_WRITERS_FILE}"));
    sandbox.expect("libraryfs lib/x.lib mnt", 1, "a failed save has left");
    assert_eq!(sandbox.list("lib"), [DEAD_WRITERS_FILE]);
}

#[test]
fn a_dead_writers_lock_does_not_keep_the_library() {
    let sandbox = Kind::Omf.mounted(2, "");
    sandbox.sh(&format!("touch -d '2 minutes ago' lib/{DEAD_WRITERS_FILE} lib/{LOCK_FILE}; rm mnt/m1.obj"));
    assert_eq!(sandbox.list("lib"), ["x.lib"]);
    assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
}

#[test]
fn a_rename_that_stopped_halfway_keeps_its_step_and_is_completed_when_the_disk_allows() {
    if is_root() {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "cc -shared -fPIC -o failing.so '{PROJECT}/tests/mount/failing.c'; mkdir under lib
            SANDBOX=$PWD LD_PRELOAD=$PWD/failing.so bindfs under lib"
        ));
        Kind::Lbr.create(&sandbox, 2);
        sandbox.mount("lib/x.lbr", "");
        let reader = std::fs::File::open(sandbox.path("lib/x.lbr")).unwrap();
        sandbox.expect("touch fail-rename fail-create; rm mnt/M1.OBJ", 1, "Input/output error");
        drop(reader);
        sandbox.sh("rm fail-rename fail-create");
        eventually(|| sandbox.exists("under/x.lbr"));
        assert_eq!(Kind::Lbr.on_disk(&sandbox), Kind::Lbr.members(1));
        sandbox.sh("libraryfs undo mnt");
        assert_eq!(Kind::Lbr.on_disk(&sandbox), Kind::Lbr.members(2));
    }
}
