//! Commands, libraries and mistakes are told apart.

use super::*;

#[test]
fn a_library_or_folder_with_a_commands_name_still_mounts() {
    let sandbox = samples();
    sandbox.sh("cp HELLO.LIB cp; mkdir ls empty; cp HELLO.LIB ls");
    sandbox.sh("libraryfs cp mnt -o ro; test -f mnt/greet.obj; libraryfs unmount mnt");
    sandbox.sh("libraryfs ls empty; test -f empty/HELLO.LIB/greet.obj; libraryfs unmount empty");
    assert_eq!(sandbox.sh("libraryfs ls HELLO.LIB | sort"), MEMBERS);
    assert_eq!(sandbox.sh("libraryfs ls 'cp/g*'; libraryfs ls 'l*/.map'"), "cp/greet.obj\nls/.map\n");
    sandbox.sh("libraryfs cp cp/greet.obj .");
    assert!(sandbox.exists("greet.obj"));
}

#[test]
fn a_mistyped_command_or_a_stray_argument_is_called_what_it_is() {
    let sandbox = samples();
    sandbox.expect("libraryfs extract HELLO.LIB greet.obj", 2, "extract: no such file or command; the commands are");
    sandbox.expect("libraryfs chekc --json HELLO.LIB", 2, "did you mean `libraryfs check`?");
    sandbox.expect("libraryfs HELLO.LIB mnt ro", 2, "ro: one argument too many");
    sandbox.expect("libraryfs HELLO.LIB mnt --fast", 2, "unexpected argument '--fast'");
}

#[test]
fn status_and_unmount_take_a_librarys_path() {
    let sandbox = samples();
    sandbox.expect("libraryfs status HELLO.LIB", 1, "HELLO.LIB: not a libraryfs mount point, nor mounted on one");
    sandbox.expect("libraryfs HELLO.LIB mnt; libraryfs status HELLO.LIB", 0, "members: 3");
    sandbox.sh("libraryfs HELLO.LIB second -o ro; ln -s HELLO.LIB link; libraryfs unmount link");
    assert!(sandbox.mounts().is_empty());

    sandbox.sh("mkdir libs; cp HELLO.LIB libs; libraryfs libs mnt");
    sandbox.expect("libraryfs status libs/HELLO.LIB; libraryfs status mnt/HELLO.LIB", 0, "folder: ");
    sandbox.expect("libraryfs unmount libs/HELLO.LIB", 1, "mounted with its folder");
    sandbox.sh("libraryfs unmount libs");
    assert!(sandbox.mounts().is_empty());
}

#[test]
fn each_command_has_a_manual_page_and_completions() {
    let sandbox = Sandbox::new();
    sandbox.sh("libraryfs generate made");
    for command in ["ls", "cat", "cp", "mv", "rm"] {
        sandbox.sh(&format!("grep -q 'goes through a library' made/libraryfs-{command}.1"));
        sandbox.sh(&format!("grep -q 'libraryfs,{command})' made/libraryfs.bash"));
    }
}

#[test]
fn a_long_run_of_saves_points_to_the_faster_ways() {
    let sandbox = Kind::Ar.mounted(0, "log_file=log");
    sandbox.sh("until grep -q save=idle log; do echo $((n += 1)) > mnt/count; done");
    sandbox.assert_status("mount with -o save=idle, or use `libraryfs cp`");
}
