//! How much the history takes, and how it yields to the library.

use super::steps;
use crate::support::*;

fn kibibytes_of_history(sandbox: &Sandbox) -> usize {
    sandbox.sh("du -sk --apparent-size state | cut -f 1").trim().parse().unwrap()
}

/// A sandbox whose library and state directory share a disk of this size.
fn on_one_disk(size: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("mkdir state; mount -t tmpfs -o size={size} none state; mkdir state/lib; ln -s state/lib lib"));
    sandbox
}

/// Leaves this much free on that disk.
fn fill(sandbox: &Sandbox, free: &str) {
    sandbox.expect("cat /dev/zero >> state/filler", 1, "No space left");
    sandbox.sh(&format!("truncate -s -{free} state/filler"));
}

#[test]
fn a_removed_member_is_stored_once_whatever_its_name_was() {
    let sandbox = Sandbox::new();
    sandbox.sh("for n in 1 2 3; do head -c 1M /dev/urandom > $n; cp $n f; ar qc x.a f; done; libraryfs x.a mnt");
    sandbox.sh("rm mnt/f~2; mv mnt/f~3 mnt/g; rm mnt/g; cmp 2 mnt/.history/*/f; cmp 3 mnt/.history/*/g");
    assert_eq!(sandbox.sh("find state -path '*/kept/*'"), "");
}

#[test]
fn the_states_of_a_patched_member_are_not_kept() {
    let sandbox = Kind::Ar.mounted(0, "");
    sandbox.sh(
        "head -c 256K /dev/urandom > mnt/big
        for n in $(seq 20); do echo $n >> mnt/big; echo $n | dd of=mnt/big bs=1 seek=$n conv=notrunc status=none; done",
    );
    assert!(kibibytes_of_history(&sandbox) < 300 * steps(&sandbox, "mnt").len());
    sandbox.sh("echo 11 > mnt/f; echo 22 | dd of=mnt/f conv=notrunc status=none");
    assert_eq!(sandbox.sh("cat mnt/.history/*/f"), "11\n");
}

#[test]
fn a_step_that_grows_large_ends() {
    let sandbox = Kind::Ar.mounted(0, "");
    sandbox.sh("for n in $(seq 12); do { echo $n; head -c 8M /dev/zero; } > next; cp next mnt/big; done");
    assert!(steps(&sandbox, "mnt").len() > 1);
}

#[test]
fn a_full_disk_costs_the_oldest_steps_and_no_save() {
    // The second size is read by offset, and saved on a thread of its own.
    for (member, disk) in [("1M", "3500k"), ("17M", "60m")].into_iter().filter(|_| is_root()) {
        let sandbox = on_one_disk(disk);
        sandbox.sh(&format!("head -c {member} /dev/zero > big; ar rc lib/x.a big; libraryfs lib/x.a mnt"));
        sandbox.sh("for n in 1 2 3 4 5; do echo $n > note; cp note mnt; sync mnt; done");
        sandbox.assert_status("the oldest steps of the history were dropped");
        assert_eq!(sandbox.sh("libraryfs unmount mnt; libraryfs undo lib/x.a > said 2>&1; ar p lib/x.a note"), "4\n");
    }
}

#[test]
fn no_step_is_dropped_for_a_file_that_cannot_fit() {
    if is_root() {
        let sandbox = on_one_disk("1m");
        sandbox.sh("libraryfs create lib/x.a; libraryfs lib/x.a mnt; echo 1 > mnt/a; sync mnt; rm mnt/a; sync mnt");
        sandbox.expect("head -c 2M /dev/zero > big; cp big mnt", 1, "No space left");
        assert_eq!(steps(&sandbox, "mnt").len(), 2);
        sandbox.expect("libraryfs unmount mnt", 0, "could not be rescued");
    }
}

#[test]
fn the_history_yields_to_a_rescue() {
    if is_root() {
        let sandbox = on_one_disk("2m");
        sandbox.sh("head -c 600K /dev/urandom > big; ar rc lib/x.a big; libraryfs lib/x.a mnt; rm mnt/big; sync mnt");
        sandbox.sh("head -c 1200K /dev/zero > state/filler; cp big mnt/big.tmp");
        sandbox.expect("libraryfs unmount mnt", 0, "rescued to");
    }
}

#[test]
fn what_does_not_fit_outlives_a_kill_and_can_be_withdrawn() {
    if is_root() {
        let sandbox = Sandbox::new();
        sandbox
            .sh("mkdir lib; mount -t tmpfs -o size=64k none lib; libraryfs create lib/x.a; libraryfs create lib/y.a");
        sandbox.mount("lib", "rw,save=idle");
        sandbox.run("head -c 100K /dev/urandom | tee big mnt/x.a/a mnt/x.a/b mnt/y.a/c > /dev/null");
        eventually(|| sandbox.run("cmp big state/libraryfs/scratch/*/*/file/a").code == Some(0));
        sandbox.sh("rm -f mnt/x.a/? mnt/y.a/?; sync mnt");
        sandbox.unmount();
    }
}

#[test]
fn an_edit_does_not_look_at_the_steps_of_other_libraries() {
    let sandbox = Kind::Omf.mounted(2, "");
    sandbox.sh("cp lib/x.lib other.lib; rm mnt/m0.obj; libraryfs unmount mnt");
    sandbox.sh("strace -f -qq -o trace -e trace=%file bash -ec '
        libraryfs other.lib mnt; rm mnt/m0.obj; libraryfs unmount mnt; libraryfs undo other.lib' > said");
    let trace = String::from_utf8(sandbox.read("trace")).unwrap();
    assert!(trace.contains("v2/other.lib-"));
    assert!(!trace.contains("v2/x.lib-"));
}

#[test]
fn a_full_disk_does_not_cost_the_only_copy_of_a_library() {
    // The third leaves the library gone, with a later step that has no copy.
    let undoing = "rm lib/x.a; sync mnt; for step in 2 3 3; do libraryfs undo lib/x.a $step 2>&1; done";
    for (taking, step) in [("rm lib/x.a", ""), (": > lib/x.a", ""), (undoing, "4")].into_iter().filter(|_| is_root()) {
        let sandbox = on_one_disk("4m");
        sandbox.sh("head -c 1M /dev/zero > big; head -c 200K big > part; echo work > mine; touch a b c
            ar rc lib/x.a big; ar rc lib/small.a a b; ar rc lib/y.a part c");
        sandbox.sh(&format!("libraryfs lib/x.a mnt; cp mine mnt; {taking}; libraryfs unmount mnt 2>&1"));
        // The first two edits are followed by pruning, and the third asks for room.
        for member in ["small.a/a", "small.a/b", "y.a/c"] {
            fill(&sandbox, "100K");
            sandbox.run(&format!("libraryfs rm lib/{member}"));
        }
        sandbox.sh(&format!("rm state/filler; libraryfs undo lib/x.a {step}"));
        assert_eq!(sandbox.sh("ar p lib/x.a mine"), "work\n");
    }
}

#[test]
fn no_step_is_dropped_whose_copy_the_mount_still_reads() {
    if is_root() {
        let sandbox = on_one_disk("40m");
        sandbox.sh("head -c 17M /dev/zero > big; echo 1 | tee one > two; ar rc lib/x.a big one");
        sandbox.sh("libraryfs lib/x.a mnt; rm mnt/one; sync mnt");
        fill(&sandbox, "1M");
        sandbox.expect("cp two mnt", 1, "No space left");
        sandbox.sh("cmp one mnt/.history/1/one");
    }
}

#[test]
fn a_save_uses_the_room_that_was_made_while_it_failed() {
    // Two threads race, so once is not enough.
    for _ in (0..5).filter(|_| is_root()) {
        let sandbox = on_one_disk("3m");
        sandbox.sh("head -c 900K /dev/zero > big; head -c 80K big > part; echo work > mine; ar rc lib/x.a big part");
        sandbox.sh("libraryfs lib/x.a mnt; rm mnt/part; sync mnt");
        fill(&sandbox, "0");
        assert_eq!(sandbox.sh("cp mine mnt; ar p lib/x.a mine"), "work\n");
    }
}

#[test]
fn two_steps_that_are_read_in_turns_are_each_loaded_once() {
    let sandbox = Kind::Omf.mounted(200, "");
    sandbox.sh("rm mnt/m1??.obj; sync mnt; rm mnt/m??.obj; libraryfs unmount mnt");
    sandbox.mount(Kind::Omf.library(), "");
    sandbox.sh("ls mnt/.history/1 mnt/.history/2");
    let before = sandbox.bytes_read();
    sandbox.sh("for n in {10..99}; do stat mnt/.history/1/m1$n.obj mnt/.history/2/m$n.obj; done");
    let read = sandbox.bytes_read() - before;
    assert!(read < kibibytes_of_history(&sandbox) * 1024 * 5, "{read}");
}
