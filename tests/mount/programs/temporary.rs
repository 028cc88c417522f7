//! Temporary files are told by how they are created as well as by name.

use crate::support::*;

#[test]
fn strip_and_objcopy_work_and_their_files_are_never_members() {
    let sandbox = Kind::Ar.mounted(0, "");
    sandbox.sh("echo 'int f(void) { return 1; }' | gcc -g -c -x c - -o f.o; cp f.o mnt");
    for program in ["strip -g", "objcopy -R .comment", "llvm-strip -g"] {
        sandbox.sh(&format!("{program} f.o; {program} mnt/f.o; ar p lib/x.a f.o | cmp - f.o"));
    }
    // A second member with that symbol would have brought a warning.
    sandbox.assert_status("warnings: none");
}

#[test]
fn patch_works_and_its_file_is_never_a_member() {
    for kind in [Kind::Lbr, Kind::Ar] {
        let sandbox = kind.mounted(0, "");
        sandbox.sh("echo old > mnt/NOTES.TXT; echo new > new; diff -u mnt/NOTES.TXT new > change || true");
        let stop_at_rename = "strace -qq -o /dev/null -e inject=rename,renameat,renameat2:signal=KILL";
        sandbox.run(&format!("{stop_at_rename} patch -s mnt/NOTES.TXT change"));
        sandbox.assert_status("scratch file, not in the library");
        sandbox.sh("patch -s mnt/NOTES.TXT change");
        assert_eq!(kind.on_disk(&sandbox), [("NOTES.TXT".into(), b"new\n".to_vec())]);
    }
}

#[test]
fn a_file_from_mkstemp_is_scratch_even_under_a_valid_name() {
    for kind in KINDS {
        let sandbox = kind.mounted(0, "");
        sandbox.put("content", &kind.content(0));
        sandbox.sh("cat content > $(mktemp mnt/stXXXXXX)");
        assert_eq!(kind.on_disk(&sandbox), []);
        sandbox.sh(&format!("mv mnt/st* mnt/{}", kind.name(0)));
        assert_eq!(kind.on_disk(&sandbox), kind.members(1));
    }
}

#[test]
fn a_real_name_that_looks_random_is_refused_or_stored() {
    let (lbr, ar) = (Kind::Lbr.mounted(0, ""), Kind::Ar.mounted(0, ""));
    let names = ["README.Debian", "notes.v1.Final2", "tmpdir_io", "README.openbsd", "x.oAb3xYz", "stO9rZYTx"];
    for name in names {
        lbr.expect(&format!("echo text > {name}; mv {name} mnt/"), 1, "Invalid argument");
        assert!(lbr.exists(name));
        ar.sh(&format!("echo text > {name}; cp {name} mnt/"));
    }
    assert_eq!(ar.sh("ar t lib/x.a").lines().collect::<Vec<_>>(), names);
}

#[test]
fn an_object_with_a_leading_dot_is_a_member() {
    for (kind, name) in [(Kind::Ar, ".._.._x.c.o"), (Kind::Omf, ".._src_x.c.obj")] {
        let sandbox = kind.mounted(0, "");
        sandbox.put(&format!("mnt/{name}"), &kind.content(0));
        assert_eq!(kind.on_disk(&sandbox), [(name.into(), kind.content(0))]);
    }
}
