//! Mounting, unmounting and creating.

use crate::support::*;

fn hello() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.put("HELLO.LIB", &data("omf/tiny/ms320.lib"));
    sandbox
}

#[test]
fn the_default_mount_point_is_made_and_removed() {
    let sandbox = hello();
    let line = sandbox.sh("libraryfs HELLO.LIB; test -f HELLO/greet.obj; grep $PWD/HELLO /proc/self/mounts");
    let root = sandbox.root.display();
    assert!(line.starts_with(&format!("{root}/HELLO.LIB {root}/HELLO fuse.libraryfs rw,nosuid,nodev")), "{line}");
    assert!(line.contains("default_permissions"));
    assert_eq!(sandbox.sh("libraryfs unmount HELLO/; ls"), "HELLO.LIB\n");
    assert_eq!(
        sandbox.sh("mkdir 'a b'; libraryfs mount HELLO.LIB 'a b'; libraryfs unmount 'a b'; ls"),
        "HELLO.LIB\na b\n"
    );
}

#[test]
fn a_mount_point_that_would_hide_something_is_refused() {
    let sandbox = hello();
    sandbox.expect("libraryfs HELLO.LIB .", 2, "would hide");
    sandbox.expect("mkdir HELLO; touch HELLO/x; libraryfs HELLO.LIB", 2, "not empty");
    sandbox.expect("libraryfs HELLO.LIB HELLO/x", 2, "not a directory");
    sandbox.mount("HELLO.LIB", "ro");
    sandbox.expect("libraryfs HELLO.LIB mnt -o ro", 4, "mounted here already");
}

#[test]
fn each_signal_saves_and_unmounts() {
    for number in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        let sandbox = Kind::Omf.mounted(0, "");
        sandbox.unmount();
        let mut daemon = sandbox.command("exec libraryfs -f lib/x.lib mnt -o save=idle").spawn().unwrap();
        eventually(|| sandbox.exists("mnt/symbols"));
        let pid = sandbox.daemon();
        sandbox.put("mnt/m0.obj", &Kind::Omf.content(0));
        signal(pid, number);
        assert!(daemon.wait().unwrap().success() && sandbox.mounts().is_empty() && !sandbox.exists("mnt"));
        assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
    }
}

#[test]
fn a_plain_unmount_saves_too() {
    let sandbox = Kind::Lbr.mounted(0, "save=idle");
    sandbox.sh("echo hi > mnt/A.TXT; fusermount3 -u mnt");
    eventually(|| !sandbox.exists("mnt"));
    assert_eq!(Kind::Lbr.on_disk(&sandbox), [("A.TXT".into(), b"hi\n".to_vec())]);
}

#[test]
fn unmount_refuses_a_busy_mount_and_clears_a_dead_one() {
    let sandbox = Kind::Omf.mounted(1, "");
    sandbox.expect("exec 3< mnt/m0.obj; libraryfs unmount mnt", 4, "busy");
    sandbox.expect("cd mnt; libraryfs unmount ../mnt", 4, "busy");
    sandbox.expect("libraryfs unmount lib", 1, "not a libraryfs mount");
    signal(sandbox.daemon(), libc::SIGKILL);
    eventually(|| sandbox.run("libraryfs status mnt").stderr.contains("has died"));
    sandbox.expect("libraryfs unmount mnt", 0, "cleared");
    assert!(sandbox.mounts().is_empty());
}

#[test]
fn options_set_access_and_ownership() {
    let sandbox = hello();
    sandbox.mount("HELLO.LIB", "ro,uid=7,gid=8,umask=002,noatime,x-anything=1");
    assert_eq!(sandbox.sh("stat -c '%u %g %a' mnt mnt/greet.obj"), "7 8 775\n7 8 664\n");
    assert_eq!(errno(std::fs::remove_file(sandbox.path("mnt/greet.obj"))), Some(libc::EROFS));
    sandbox.assert_status("read-only: mounted with -o ro");
    for (option, words) in [("fast", "unknown option fast"), ("save=never", "save=close or"), ("umask=9", "octal")] {
        sandbox.expect(&format!("libraryfs HELLO.LIB other -o {option}"), 2, words);
    }
}

#[test]
fn what_is_no_library_is_refused_by_name() {
    let sandbox = hello();
    for (start, words) in [
        (&b""[..], "empty file"),
        (&data("omf/tiny/greet.obj")[..90], "bare OMF object"),
        (&data("psyq/greet.obj"), "bare Psy-Q object"),
        (&data("hitech/greet.obj"), "bare HI-TECH C object"),
        (b"\xa4\x07\0\0", "Intel OMF-86"),
        (b"\xf3\x15\0\0", "IBM OS/2"),
        (b"\xf0\xf3\x01\0\0\0\0\0\0\0\0", "Aztec C library"),
        (b"\x62\xec\0", "Aztec C86"),
        (b"\x2c\x07\0", "OMF-51"),
        (b"PUSHALL MACRO\r\n ENDM\r\n\x1a\0", "text file"),
        (b"DWB 3\r", "Commodore"),
        (b"<?xml version=\"1.0\"?>\n<!DOCTYPE eagle SYSTEM", "EAGLE"),
        (b"\x10\x80\0", "EAGLE"),
        (b"\x60\x1a\0", "CP/M-68K"),
        (&[0xE5; 128], "blank disk"),
        (&data("lbr/crunch24/HELLO.TZT"), "no library inside"),
        (b"\x1f\x8b\x08", "gzip"),
        (b"!<thin>\n", "thin archive"),
        (b"/* GNU ld script */\nGROUP ( libm.so.6 )\n", "linker script"),
        (b"\x7fELF\x02\x01", "bare ELF"),
        (b"\x01\x02\x03", "starts 01 02 03"),
    ] {
        sandbox.put("X.LIB", start);
        sandbox.expect("libraryfs X.LIB mnt", 3, words);
        assert!(!sandbox.exists("mnt"));
    }
    sandbox.expect("mkfifo pipe; libraryfs pipe mnt", 3, "not a regular file");
    sandbox.expect("libraryfs chek X.LIB", 1, "chek: no such file or command");
    sandbox.expect("libraryfs MISSING.LIB", 1, "MISSING.LIB: No such file");
    sandbox.expect("truncate -s 3G HELLO.LIB; libraryfs HELLO.LIB", 1, "limit of 2 GiB");
}

#[test]
fn create_makes_each_format_and_overwrites_nothing() {
    let sandbox = Sandbox::new();
    for (arguments, facts) in [
        ("a.LIB", "format: omf"),
        ("b.lib --page-size 512 --case-sensitive", "page size: 512\n  case sensitive: yes"),
        ("c.lib --extended-dictionary", "extended dictionary: Microsoft"),
        ("d.lbr", "format: lbr"),
        ("e.a", "format: gnu"),
        ("f.lib --format coff", "format: coff"),
        ("g --format bsd", "format: bsd"),
        ("h.pdb", "format: wordlist"),
    ] {
        let name = arguments.split(' ').next().unwrap();
        sandbox.expect(
            &format!("libraryfs create {arguments}; libraryfs check {name}; libraryfs info {name}"),
            0,
            facts,
        );
    }
    assert_eq!(sandbox.read("c.lib"), data("omf/empty/ms310.lib"));
    sandbox.expect("libraryfs create c.lib", 1, "File exists");
    sandbox.expect("libraryfs create i.lib --page-size 100", 2, "power of two");
    sandbox.expect("libraryfs create i.lbr --page-size 16", 2, "OMF libraries only");
    sandbox.expect("libraryfs create i.zip", 2, "--format");
    assert_eq!(sandbox.list("").len(), 8);
}

#[test]
fn other_users_get_in_only_with_allow_other() {
    if is_root() {
        let (sandbox, nobody) = (hello(), "setpriv --reuid 65534 --regid 65534 --clear-groups");
        sandbox.mount("HELLO.LIB", "");
        sandbox.expect(&format!("{nobody} ls mnt"), 2, "Permission denied");
        sandbox.unmount();
        sandbox.mount("HELLO.LIB", "allow_other");
        sandbox.expect(&format!("{nobody} ls mnt"), 0, "greet.obj");
        sandbox.expect(&format!("{nobody} rm -f mnt/greet.obj"), 1, "Permission denied");
    }
}

/// A private mount namespace has the `/dev/fuse` of a desktop, whatever the machine's is like.
#[test]
fn an_ordinary_user_goes_through_fusermount3_and_root_does_not() {
    if !is_root() {
        return;
    }
    let sandbox = hello();
    sandbox.put(
        "script",
        b"mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
        user() { setpriv --reuid 65534 --regid 65534 --clear-groups ./libraryfs \"$@\"; }
        user HELLO.LIB mnt; grep -c \"$PWD/mnt fuse.libraryfs\" /proc/self/mounts
        setpriv --reuid 65534 --regid 65534 --clear-groups rm mnt/greet.obj
        user unmount mnt; ./libraryfs info HELLO.LIB | grep members
        chown 0 HELLO.LIB; chmod 666 HELLO.LIB; user HELLO.LIB mnt 2>&1; user unmount mnt
        mount -t tmpfs none dev; mkdir dev/bin; cp /usr/bin/setpriv dev/bin; mount --bind dev/bin /usr/bin
        XDG_STATE_HOME=$PWD/dev/state ./libraryfs HELLO.LIB mnt; ./libraryfs unmount mnt
        user HELLO.LIB mnt -o ro",
    );
    let outcome =
        sandbox.run("mkdir dev; cp $(command -v libraryfs) .; chown -R 65534:65534 .; unshare --mount bash -e script");
    assert!(
        outcome.stdout.starts_with("1\n  members: 2\n") && outcome.stdout.contains("another user"),
        "{}{}",
        outcome.stdout,
        outcome.stderr
    );
    assert!(outcome.stderr.contains("install the package fuse3"), "{}", outcome.stderr);
}

#[test]
fn the_log_file_has_the_refusals() {
    let sandbox = hello();
    sandbox.run("libraryfs HELLO.LIB mnt --log-file log; touch mnt/notes.txt; libraryfs unmount mnt");
    assert!(
        String::from_utf8(sandbox.read("log"))
            .unwrap()
            .contains("WARN create refused: notes.txt: a member of an OMF library must")
    );
}
