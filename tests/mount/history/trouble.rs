//! Trouble with the history never fails a save, and never gets into the library.

use super::steps;
use crate::support::*;

#[test]
fn saves_go_on_with_one_warning_if_the_history_cannot_be_written() {
    let mut troubles = vec!["touch state", "ln -s mnt state"];
    if is_root() {
        troubles.push("mkdir state; mount -t tmpfs -o ro none state");
        troubles.push("mkdir state; mount -t tmpfs -o size=8k none state; head -c 8K /dev/zero > state/filler");
    }
    for trouble in troubles {
        let sandbox = Kind::Omf.mounted(3, "");
        sandbox.sh(&format!("{trouble}; rm mnt/m2.obj; sync mnt; rm mnt/m1.obj"));
        assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1), "{trouble}");
        assert_eq!(sandbox.sh("libraryfs status mnt | grep -c 'cannot be undone'"), "1\n", "{trouble}");
        sandbox.unmount();
    }
}

#[test]
fn a_damaged_step_is_never_installed_and_hinders_no_other() {
    for damage in
        ["truncate -s -1 before-*", "printf x | dd of=$(echo before-*) conv=notrunc status=none", "rm before-*"]
    {
        let sandbox = Kind::Omf.mounted(3, "");
        let original = sandbox.read("lib/x.lib");
        sandbox.sh(&format!(
            "rm mnt/m2.obj; sync mnt; rm mnt/m1.obj; cd state/libraryfs/history/v2/*/2; {damage}; mkdir ../3"
        ));
        sandbox.expect("libraryfs undo mnt", 1, "step 2");
        assert_eq!((Kind::Omf.on_disk(&sandbox), sandbox.list("lib").len()), (Kind::Omf.members(1), 1));
        sandbox.sh("rm mnt/m0.obj; libraryfs undo mnt 1");
        assert_eq!(sandbox.read("lib/x.lib"), original);
    }
}

#[test]
fn a_failed_save_is_no_step() {
    let sandbox = crate::faults::mounted_with_shim(Kind::Lbr, 3, "");
    sandbox.run("touch fail-rename; rm mnt/M0.OBJ || rm fail-rename; rm mnt/M1.OBJ; touch fail-rename; rm mnt/M2.OBJ");
    let steps = steps(&sandbox, "mnt");
    assert_eq!((steps.len(), &steps[0]["removed"]), (1, &serde_json::json!(["M1.OBJ"])));
    assert_eq!(sandbox.list("mnt/.history/1"), ["M1.OBJ"]);
}

#[test]
fn the_old_file_is_safe_from_its_other_names_and_on_another_disk() {
    for disk in [Disk::Plain, Disk::Tmpfs, Disk::Bindfs].into_iter().filter(|disk| *disk == Disk::Plain || is_root()) {
        let sandbox = disk.mounted(Kind::Lbr, 2, "");
        let original = sandbox.read("lib/x.lbr");
        sandbox.sh("ln lib/x.lbr lib/link; rm mnt/M0.OBJ; echo spoiled > lib/link; libraryfs undo mnt");
        assert!(sandbox.read("lib/x.lbr") == original, "{disk:?}");
    }
}

#[test]
fn two_daemons_on_one_library_number_their_steps_apart() {
    if is_root() {
        let sandbox = Kind::Ar.mounted(0, "");
        // The second daemon sees the library at the same path, through a filesystem that passes no lock.
        sandbox.put(
            "script",
            b"mkdir real; mount --bind lib real; bindfs -o nonempty real lib; libraryfs lib/x.a other
            for n in 1 2 3; do for point in mnt other; do echo $n > $point/$point$n; sync $point; done; done
            libraryfs unmount other; umount lib",
        );
        sandbox.sh("unshare -m bash -e script");
        assert_eq!(steps(&sandbox, "mnt").len(), 6);
        sandbox.sh("libraryfs undo mnt 4");
        assert_eq!(sandbox.sh("ar t lib/x.a | xargs"), "mnt1 other1 mnt2\n");
    }
}

#[test]
fn a_mount_stays_while_it_alone_has_saved_members() {
    if is_root() {
        let sandbox = Sandbox::new();
        sandbox.sh("mkdir state; mount -t tmpfs -o size=1m none state; head -c 600K /dev/urandom | tee old > mine
            ar rc x.a old; libraryfs x.a mnt; cp mine mnt; mv x.a away");
        let refused = sandbox.run("libraryfs unmount mnt");
        assert!(refused.code != Some(0) && refused.stderr.contains("could not be rescued"), "{}", refused.stderr);
        sandbox.sh("cmp mine mnt/mine; mv away x.a");
        sandbox.assert_status("unsaved: nothing");
        sandbox.expect("libraryfs unmount mnt", 0, "");
    }
}
