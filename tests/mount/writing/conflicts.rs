//! Another program changes the library while we do.

use crate::support::*;
use std::fs::File;
use std::io::Write;

/// Changes `lib/x.a` without a child process, which would inherit and flush our open files.
fn change_outside(sandbox: &Sandbox, name: &str, content: Option<&[u8]>) {
    std::fs::copy(sandbox.path("lib/x.a"), sandbox.path("next.a")).unwrap();
    let mut library = libraryfs::Library::open(sandbox.path("next.a")).unwrap();
    match content {
        Some(content) => library.insert(name, content).unwrap(),
        None => library.remove(name).unwrap(),
    }
    library.save().unwrap();
    drop(library);
    std::fs::rename(sandbox.path("next.a"), sandbox.path("lib/x.a")).unwrap();
}

#[test]
fn their_member_stands_and_our_writer_is_told_and_rescued() {
    for (name, theirs) in [("m0.obj", Some(&b"theirs"[..])), ("m0.obj", None), ("new", Some(b"theirs"))] {
        let sandbox = Kind::Ar.mounted(1, "");
        let mut file = File::create(sandbox.path("mnt").join(name)).unwrap();
        file.write_all(b"ours").unwrap();
        change_outside(&sandbox, name, theirs);
        let left = sandbox.read("lib/x.a");
        assert_eq!(errno(close(file)), Some(libc::ESTALE));
        sandbox.expect("libraryfs unmount mnt", 0, "rescued to");
        assert_eq!(sandbox.sh(&format!("cat state/libraryfs/*/x.a/{name}")), "ours");
        assert!(sandbox.read("lib/x.a") == left);
    }
}

#[test]
fn a_deferred_removal_of_what_they_changed_is_reported() {
    let sandbox = crate::faults::mounted_with_shim(Kind::Ar, 2, "save=idle");
    sandbox.sh("touch fail-fsync; rm mnt/m0.obj");
    change_outside(&sandbox, "m0.obj", Some(b"theirs"));
    sandbox.expect("rm fail-fsync; libraryfs unmount mnt", 5, "m0.obj: it was removed here, but stays");
    assert_eq!(Kind::Ar.on_disk(&sandbox)[0].1, b"theirs");
}

#[test]
fn deferred_changes_wait_out_a_half_written_library() {
    for (kind, cut) in [(Kind::Lbr, 0), (Kind::Lbr, 200), (Kind::Omf, 100), (Kind::Ar, 100), (Kind::Ar, 8)] {
        let sandbox = crate::faults::mounted_with_shim(kind, 3, "save=idle");
        sandbox.put("fail-fsync", b"");
        std::fs::rename(sandbox.path("mnt").join(kind.name(2)), sandbox.path("mnt").join(kind.name(3))).unwrap();
        sandbox.sh(&format!(
            "cp {0} whole; {{ head -c {cut} whole; rm fail-fsync; sleep 1; tail -c +$(({cut} + 1)) whole; }} > {0}",
            kind.library()
        ));
        sandbox.unmount();
        let expected = [kind.members(2), vec![(kind.name(3), kind.content(2))]].concat();
        assert!(kind.on_disk(&sandbox) == expected, "{kind:?}, cut at {cut}");
    }
}

#[test]
fn a_change_that_leaves_the_members_alone_forgets_nothing() {
    for change in ["chmod 600 x.a", "touch x.a", "ln x.a link", "cp x.a y; mv y x.a", "echo > z; ar q x.a z"] {
        let sandbox = Sandbox::new();
        sandbox.sh("for name in a b a c; do echo $RANDOM > $name; ar qc x.a $name; done; libraryfs x.a mnt");
        sandbox.sh("rm mnt/a mnt/b; mv mnt/c mnt/c~");
        let inode = sandbox.sh("stat -c %i mnt/a~2");
        sandbox.sh(&format!("{change}; libraryfs status mnt; cp b c mnt"));
        assert_eq!(sandbox.list("mnt")[..3], ["b", "a~2", "c"], "{change}");
        assert_eq!(sandbox.sh("ar t x.a | grep -v z; stat -c %i mnt/a~2"), format!("b\na\nc\n{inode}"), "{change}");
    }
}

#[test]
fn an_overruled_rename_leaves_no_second_member_of_the_old_name() {
    let sandbox = crate::faults::mounted_with_shim(Kind::Ar, 1, "save=idle");
    sandbox.put("fail-fsync", b"");
    std::fs::rename(sandbox.path("mnt/m0.obj"), sandbox.path("mnt/old.obj")).unwrap();
    sandbox.put("mnt/m0.obj", b"ours");
    change_outside(&sandbox, "m0.obj", Some(b"theirs"));
    sandbox.expect("rm fail-fsync; libraryfs unmount mnt", 5, "m0.obj: another program changed");
    assert_eq!(Kind::Ar.on_disk(&sandbox), [("m0.obj".to_owned(), b"theirs".to_vec())]);
    assert_eq!(sandbox.read(sandbox.sh("ls state/libraryfs/*/x.a/m0.obj").trim()), b"ours");
}
