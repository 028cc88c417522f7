//! What the history keeps when another program takes the library away.

use crate::support::*;

#[test]
fn moving_a_whole_folder_into_its_own_library_loses_no_file() {
    for (library, kept) in [("x.a", "a.txt"), ("x.lbr", "A.TXT")] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("mkdir d; echo only > d/a.txt; libraryfs create d/{library}; libraryfs d/{library} mnt"));
        sandbox.expect("mv d/* mnt; libraryfs unmount mnt", 0, "what this mount had stored in it is in");
        sandbox.sh(&format!("libraryfs undo d/{library}; libraryfs d/{library} mnt"));
        assert_eq!(sandbox.sh(&format!("cat mnt/.history/*/{kept}")), "only\n");
    }
}

#[test]
fn a_stored_member_that_another_program_takes_away_is_in_the_history() {
    for kind in KINDS {
        for taking in ["cp old $x", "cp old next; mv next $x", ": > $x", "rm $x; libraryfs undo $x"] {
            let (sandbox, name) = (kind.mounted(2, ""), kind.name(7));
            sandbox.sh(&format!("cp {} old", kind.library()));
            sandbox.put(&format!("mnt/{name}"), &kind.content(7));
            sandbox.sh(&format!("x={}; {taking}; libraryfs unmount mnt 2>&1", kind.library()));
            let kept = sandbox.sh("ls state/libraryfs/history/v1/*/*/members/*");
            assert!(kept.trim().ends_with(&format!("/1/members/{name}")), "{taking}: {kept}");
            assert!(sandbox.read(kept.trim()) == kind.content(7), "{taking}");
        }
    }
}

#[test]
fn what_stays_in_the_library_or_is_undone_is_not_kept_for_that() {
    let sandbox = Kind::Ar.mounted(1, "");
    sandbox.sh("echo 1 > mnt/stays; echo 2 > theirs; ar q lib/x.a theirs; sync mnt");
    sandbox.sh("echo 3 > mnt/undone; libraryfs undo mnt; sync mnt");
    assert_eq!(sandbox.sh("cd mnt/.history; ls */*"), "3/undone\n");
}

#[test]
fn an_undo_tells_members_of_one_name_apart() {
    let sandbox = Sandbox::new();
    sandbox.sh("for n in 1 2 3; do echo $n > f; ar qc x.a f; done; libraryfs x.a mnt; rm mnt/f; libraryfs undo mnt");
    assert!(sandbox.sh("libraryfs history mnt | head -n 1").ends_with("undid step 1; added f\n"));
    assert_eq!(sandbox.sh("ls mnt/.history/2"), "");
}

#[test]
fn a_deleted_library_comes_back_with_its_owner() {
    if !is_root() {
        return;
    }
    // With a second link, the history has a copy.
    for link in ["true", "ln x.a link"] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("echo 1 > f; ar qc x.a f; chown 1000:1001 x.a; chmod 600 x.a; {link}"));
        sandbox.mount("x.a", "");
        sandbox.sh("rm mnt/f; libraryfs unmount mnt; rm x.a; libraryfs undo x.a");
        assert_eq!(sandbox.sh("stat -c '%u %g %a' x.a"), "1000 1001 600\n");
    }
}
