//! What the history keeps when another program takes the library away.

use super::steps;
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
            let saved = sandbox.read(kind.library());
            sandbox.sh(&format!("x={}; {taking}; libraryfs unmount mnt 2>&1; libraryfs undo $x 2", kind.library()));
            assert!(sandbox.read(kind.library()) == saved, "{taking}");
            sandbox.mount(kind.library(), "");
            assert!(sandbox.read(&format!("mnt/.history/2/{name}")) == kind.content(7), "{taking}");
        }
    }
}

#[test]
fn undo_brings_back_a_deleted_library_that_only_the_mount_has() {
    for options in ["", "ro", "history=off"] {
        let sandbox = Sandbox::mounted("x", &data("lbr/lbr/NULUDEL.LBR"), options);
        sandbox.sh("rm x; libraryfs undo mnt");
        assert!(sandbox.read("x") == data("lbr/lbr/NULUDEL.LBR"), "{options}");
    }
}

#[test]
fn an_earlier_mounts_work_is_kept_but_a_library_that_was_only_read_gets_no_step() {
    let sandbox = Kind::Ar.mounted(3, "");
    sandbox.sh("ar d lib/x.a m0.obj; libraryfs status mnt");
    assert_eq!(sandbox.sh("find . -name 'before-*' -not -path './mnt/*'"), "");
    sandbox.sh("echo work > mnt/mine; libraryfs unmount mnt; libraryfs lib/x.a mnt; ar d lib/x.a mine");
    assert_eq!(sandbox.sh("libraryfs status mnt > said; cat mnt/.history/2/mine"), "work\n");
    assert_eq!(steps(&sandbox, "mnt")[0]["outside"], true);
}

#[test]
fn undo_says_when_it_takes_back_changes_that_are_in_no_step() {
    let sandbox = Kind::Ar.mounted(3, "");
    let unrecorded = |script: &str| sandbox.sh(script).contains("changes that were in no step");
    assert!(!unrecorded("rm mnt/m0.obj; sync mnt; touch lib/x.a; libraryfs undo mnt"));
    assert!(unrecorded("echo 1 > theirs; ar q lib/x.a theirs; libraryfs undo mnt"));
    assert!(!unrecorded("libraryfs undo mnt"));
    assert!(unrecorded("libraryfs undo mnt 1"));
}

#[test]
fn a_save_waits_for_a_program_that_is_writing_the_library() {
    for written in ["1<> lib/x.a", "> lib/x.a"] {
        let sandbox = Kind::Ar.mounted(2, "");
        sandbox.sh(&format!(
            "cp lib/x.a old; echo mine | {{ until test -e begun; do sleep 0.01; done; cat; }} |
                dd of=mnt/note status=none &
            until test -e mnt/note; do sleep 0.01; done
            {{ head -c 9 old; touch begun; sleep 1; tail -c +10 old; }} {written}; wait $!"
        ));
        assert_eq!(sandbox.sh("ar p lib/x.a note"), "mine\n", "{written}");
    }
}

#[test]
fn a_save_warns_of_a_program_that_keeps_the_library_open_and_keeps_the_step_from_it() {
    let sandbox = Kind::Ar.mounted(2, "");
    sandbox.sh("cp lib/x.a old; exec 3<> lib/x.a; rm mnt/m0.obj; echo spoiled >&3");
    sandbox.assert_status("has the file open for writing");
    sandbox.sh("libraryfs undo mnt; cmp old lib/x.a");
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

#[test]
fn a_folder_mount_keeps_what_was_taken_from_a_library_before_it_closes_it() {
    for taking in [": > d/x.a", "rm d/x.a"] {
        let sandbox = Sandbox::new();
        sandbox.sh("mkdir d; echo 1 > f; ar rc d/x.a f; echo work > mine; libraryfs -o rw d mnt");
        sandbox.run(&format!("cp mine mnt/x.a/; {taking}; ls -l mnt; ls mnt/x.a"));
        sandbox.sh("libraryfs unmount mnt 2>&1; libraryfs undo d/x.a");
        assert_eq!(sandbox.sh("ar p d/x.a mine"), "work\n", "{taking}");
    }
}

#[test]
fn the_step_that_unmount_names_is_there_even_if_it_had_been_dropped() {
    let sandbox = Kind::Ar.mounted(1, "");
    sandbox.sh("echo work > mnt/mine; rm lib/x.a; libraryfs status mnt; rm -r state/libraryfs/history/v2/*/2");
    sandbox.expect("libraryfs unmount mnt", 0, "brings it back");
    assert_eq!(sandbox.sh("libraryfs undo lib/x.a > said; ar p lib/x.a mine"), "work\n");
}

#[test]
fn undo_keeps_a_deleted_library_that_a_folder_mount_reads_from_its_file() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir d; head -c 100K /dev/urandom > big; ar rc d/x.a big; echo work > mine; libraryfs cp mine d/x.a");
    sandbox.sh("cp d/x.a saved; libraryfs -o rw d mnt; cat mnt/x.a/mine; rm d/x.a; libraryfs undo d/x.a");
    sandbox.sh("cmp saved d/x.a");
}

#[test]
fn undo_brings_back_a_library_whose_folder_is_gone() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir -p a/b; echo 1 > f; ar qc a/b/x.a f; cp a/b/x.a first; libraryfs rm a/b/x.a/f; rm -r a");
    sandbox.sh("libraryfs undo a/b/x.a; cmp first a/b/x.a");
}
