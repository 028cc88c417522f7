//! The views that are reachable but not listed, and the options that shape a listing.

mod cpm;
mod map;

use crate::support::*;

#[test]
fn the_views_option_chooses_what_is_listed_and_all_stay_reachable() {
    for (library, options, listed) in [
        ("omf/tiny/ms320.lib", "", "symbols xref"),
        ("omf/tiny/ms320.lib", "views=none", ""),
        ("omf/tiny/ms320.lib", "views=all,ro", "symbols xref .map .history"),
        ("lbr/lbr/NULU.LBR", "views=usual", "expanded"),
        ("lbr/lbr/NULU.LBR", "views=all", "expanded .text .deleted .history"),
        ("wordlist/tiny.pdb", "views=all", "words .history"),
    ] {
        let sandbox = Sandbox::mounted("x", &data(library), options);
        let members = sandbox.figure("members");
        assert_eq!(sandbox.list("mnt")[members..].join(" "), listed);
        assert!(sandbox.exists("mnt/.history") && sandbox.exists("mnt/symbols/Greet") == library.starts_with("omf"));
        sandbox.sh("ls -lAR mnt");
    }
    Sandbox::new().expect("libraryfs . mnt -o views=some", 2, "views=none");
}

#[test]
fn with_no_views_whole_mounts_copy_and_compare() {
    let sandbox = Sandbox::mounted("x.lib", &data("omf/tiny/ms320.lib"), "views=none");
    sandbox.sh("libraryfs create y.lib; libraryfs y.lib -o views=none; cp -a mnt/. y/; diff -r mnt y");
    sandbox.sh("rm y/greet.obj; rsync -a --delete y/ mnt/; test ! -e mnt/greet.obj; libraryfs unmount y");
}

#[test]
fn a_refused_change_to_a_view_names_the_option() {
    for script in ["rm mnt/symbols/s0", "rmdir mnt/xref", "mv mnt/symbols mnt/x", "touch mnt/xref", "echo > mnt/.map"] {
        let sandbox = Kind::Omf.mounted(1, "");
        sandbox.expect(script, 1, "Operation not permitted");
        sandbox.assert_status("views=none");
    }
}

#[test]
fn a_file_wins_over_a_hidden_view_of_its_name() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir top; echo one > .map; echo two > .history; ar rc top/x.a .map .history; cp .map top");
    sandbox.mount("top", "rw,views=all");
    assert_eq!(
        sandbox.sh("cat mnt/.map mnt/x.a/.map mnt/x.a/.history; ls -A mnt/x.a | xargs"),
        "one\none\ntwo\n.history .map symbols xref\n"
    );
    sandbox.sh("rm mnt/x.a/.history; test -f mnt/x.a/.history/1/.history; echo new > mnt/x.a/.map");
}

#[test]
fn a_folder_mount_names_the_library_in_a_refusal_and_to_info() {
    let sandbox = Kind::Omf.mounted(1, "");
    sandbox.sh("libraryfs unmount mnt; libraryfs lib mnt -o rw");
    for script in
        ["touch mnt/x.lib/a.txt", "echo text > mnt/x.lib/m0.obj", "mkdir mnt/x.lib/d", "rm mnt/x.lib/symbols/s0"]
    {
        assert_eq!(sandbox.run(script).code, Some(1));
        assert_eq!(sandbox.sh("libraryfs status mnt | tail -n 1 | grep -Fo x.lib"), "x.lib\n", "{script}");
    }
    sandbox.expect("libraryfs info mnt/x.lib", 0, "mnt/x.lib\n  format: omf");
    sandbox.expect("libraryfs check mnt", 0, "1 checked");
}
