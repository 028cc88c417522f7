//! A history in layout 1, as an earlier release wrote it.

use crate::support::*;

/// Puts the library at `lib/x.lib`, and its history where that release had it for this spelling of the path.
fn file_under(sandbox: &Sandbox, spelled: &str) {
    let (path, name) = (sandbox.path(spelled), spelled.rsplit('/').next().unwrap());
    let hash = crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(path.to_str().unwrap().as_bytes());
    sandbox.sh(&format!(
        "old=$DATA/released/history; own=state/libraryfs/history/v1/{name}-{hash:016x}; mkdir -p lib $own
        cat $old/x.lib > lib/x.lib; cp -r $old/v1/*/* $own; echo {} > $own/library",
        path.display()
    ));
}

fn assert_listed_shown_and_undone(sandbox: &Sandbox) {
    assert_eq!(
        sandbox.sh("libraryfs history lib/x.lib | cut -c 1-3,25-"),
        "  2  removed putstr.obj; renamed newline.obj to line.obj\n  1  added mine.obj\n"
    );
    sandbox.mount("lib/x.lib", "");
    assert_eq!(sandbox.sh("stat -c %.1Y mnt/greet.obj mnt/line.obj mnt/mine.obj | xargs"), "1000.0 1000.0 2000.5\n");
    assert_eq!(sandbox.list("mnt/.history/2"), ["putstr.obj"]);
    sandbox.sh("cmp mnt/.history/2/putstr.obj $DATA/released/history/v1/*/2/members/putstr.obj");
    for (step, expected) in [(2, "1.lib"), (1, "0.lib"), (3, "x.lib")] {
        assert_eq!(
            sandbox.sh(&format!("libraryfs undo mnt {step}")),
            format!("x.lib is as it was before step {step}\n")
        );
        assert!(sandbox.read("lib/x.lib") == data(&format!("released/history/{expected}")), "{step}");
    }
}

#[test]
fn its_steps_are_listed_shown_and_undone_and_its_times_hold() {
    let sandbox = Sandbox::new();
    file_under(&sandbox, "lib/x.lib");
    assert_listed_shown_and_undone(&sandbox);
}

#[test]
fn it_is_found_under_another_spelling_of_the_path() {
    if is_root() {
        let sandbox = Sandbox::new();
        Disk::Exfat.mount(&sandbox, "lib");
        file_under(&sandbox, "lib/X.LIB");
        assert_listed_shown_and_undone(&sandbox);
    }
}

#[test]
fn another_files_history_is_not_taken_for_a_spelling() {
    if is_root() {
        let sandbox = Sandbox::new();
        Disk::Bindfs.mount(&sandbox, "lib");
        file_under(&sandbox, "lib/X.LIB");
        sandbox.expect("libraryfs history lib/x.lib", 0, "has no history");
    }
}

#[test]
fn it_is_pruned_by_a_command_on_another_library() {
    let sandbox = Sandbox::new();
    file_under(&sandbox, "lib/x.lib");
    sandbox.sh("touch -d '31 days ago' state/libraryfs/history/v1/*/1/changes; libraryfs create other.a");
    sandbox.expect("libraryfs history other.a", 0, "has no history");
    assert_eq!(sandbox.sh("cd state/libraryfs/history/v1/*; ls | xargs"), "2 library times\n");
}

#[test]
fn a_deleted_library_comes_back_as_its_last_step_left_it() {
    let sandbox = Sandbox::new();
    file_under(&sandbox, "lib/x.lib");
    // Layout 1 did not say what an undo left.
    sandbox.sh("libraryfs undo lib/x.lib; sed -i '/^left/d' state/libraryfs/history/v2/*/3/changes");
    sandbox.sh("libraryfs lib/x.lib mnt; rm lib/x.lib; libraryfs undo mnt");
    assert!(sandbox.read("lib/x.lib") == data("released/history/1.lib"));
}
