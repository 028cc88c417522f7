//! A refused write leaves the old member, whoever wrote and from wherever.

use crate::support::*;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;

#[test]
fn a_refused_list_leaves_the_old_one_from_anywhere() {
    let original = data("wordlist/tiny.pdb");
    let sandbox = Sandbox::mounted("x.pdb", &original, "");
    sandbox.put("bad", "snow☃man\n".as_bytes());
    let mut scripts = vec![
        "cat bad > mnt/words.txt",
        "cp bad /dev/stdout > mnt/words.txt",
        // The opener closes its descriptor before the child writes.
        "exec 3> mnt/words.txt; { sleep 0.1; cat bad >&3; } & exec 3>&-; wait $!",
    ];
    if is_root() {
        scripts.extend([
            "mkdir bound; unshare -m sh -c 'mount --bind mnt bound; cat bad > bound/words.txt'",
            "unshare -pf sh -c 'cat bad > mnt/words.txt'",
        ]);
    }
    for script in scripts {
        sandbox.expect(script, 1, "Invalid argument");
        assert!(sandbox.read("x.pdb") == original, "{script}");
        eventually(|| sandbox.read("mnt/words.txt") == b"aftermath\nafternoon\n");
    }
    sandbox.unmount();
}

#[test]
fn a_daemon_that_cannot_see_its_callers_loses_nothing() {
    if is_root() {
        let sandbox = Kind::Lbr.mounted(2, "");
        sandbox.unmount();
        sandbox.put(
            "script",
            b"libraryfs lib/x.lbr mnt; mount -t tmpfs none /proc
            head -c 9M /dev/zero > mnt/M0.OBJ || head -c 9M /dev/zero > mnt/NEW || echo refused
            : > mnt/EMPTY; cp lib/x.lbr after; umount /proc; libraryfs unmount mnt",
        );
        assert_eq!(sandbox.run("unshare -m bash -e script").stdout, "refused\n");
        let expected = [Kind::Lbr.members(2), vec![("EMPTY".into(), vec![])]].concat();
        assert!(Kind::Lbr.parse(&sandbox.read("after")) == expected);
    }
}

#[test]
fn a_member_comes_back_whoever_removed_it() {
    let sandbox = Kind::Omf.mounted(3, "");
    let before = sandbox.read("lib/x.lib");
    std::thread::scope(|scope| {
        scope.spawn(|| ["mnt/m0.obj", "mnt/m1.obj"].map(|path| fs::remove_file(sandbox.path(path)).unwrap()));
    });
    for path in ["mnt/m0.obj", "mnt/m1.obj"] {
        assert_eq!(errno(write(sandbox.path(path), b"notes")), Some(libc::EINVAL));
    }
    assert!(sandbox.read("lib/x.lib") == before);
}

#[test]
fn a_start_that_was_stored_before_the_rest_was_refused_is_rescued() {
    let sandbox = Sandbox::mounted("x.pdb", &data("wordlist/tiny.pdb"), "");
    sandbox.expect("{ /bin/echo good; /bin/echo Ω; } > mnt/words.txt", 1, "Invalid argument");
    assert_eq!(sandbox.read("x.pdb"), data("wordlist/tiny.pdb"));
    sandbox.expect("libraryfs unmount mnt", 0, "the old member put back; rescued to");
    assert_eq!(sandbox.sh("cat state/libraryfs/*/x.pdb/words.txt"), "good\n");
}

#[test]
fn a_sparse_file_that_is_too_large_leaves_the_old_member() {
    let sandbox = Kind::Lbr.mounted(1, "");
    sandbox.expect("truncate -s 9M holes; cp --sparse=always holes mnt/M0.OBJ", 1, "File too large");
    assert_eq!(Kind::Lbr.on_disk(&sandbox), Kind::Lbr.members(1));
}

#[test]
fn synchronous_writes_may_bring_a_module_in_pieces_but_fsync_wants_it_whole() {
    let (sandbox, content) = (Kind::Omf.mounted(1, ""), Kind::Omf.content(5));
    for flag in [libc::O_SYNC, libc::O_DSYNC] {
        let path = sandbox.path("mnt/m0.obj");
        let mut file = File::options().write(true).truncate(true).custom_flags(flag).open(path).unwrap();
        file.write_all(&content[..30]).unwrap();
        assert_eq!(errno(file.sync_all()), Some(libc::EINVAL));
        content[30..].chunks(500).for_each(|piece| file.write_all(piece).unwrap());
        assert!(Kind::Omf.on_disk(&sandbox)[0].1 == content);
    }
    sandbox.expect("head -c 30 mnt/m0.obj > half; dd if=half of=mnt/m0.obj oflag=sync", 1, "Invalid argument");
    assert!(Kind::Omf.on_disk(&sandbox)[0].1 == content);
}

#[test]
fn a_refused_rename_is_not_called_a_move_into_itself() {
    let sandbox = Kind::Omf.mounted(1, "");
    sandbox.expect("mv mnt/m0.obj mnt/m0.old", 1, "Operation not permitted");
    sandbox.expect("echo notes > mnt/.notes; mv mnt/.notes mnt/m0.obj", 1, "Operation not permitted");
}

#[test]
fn removed_content_leaves_memory_under_any_spelling() {
    let sandbox = Kind::Lbr.mounted(0, "save=idle");
    sandbox.sh("head -c 2M /dev/urandom > data; for n in {1..80}; do cp data mnt/f$n.bin; mv mnt/F$n.bin mnt/g$n; rm mnt/G$n; done");
    assert!(sandbox.peak_memory_mb() < 90, "{}", sandbox.peak_memory_mb());
}
