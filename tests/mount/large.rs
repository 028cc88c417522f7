//! An archive so large that its members stay in the file, and that is saved beside other requests.

use crate::faults::mount_with_shim;
use crate::support::*;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;

const LIBRARY: &str = "lib/x.a";
const BULK: usize = 1 << 20;

type Members = Vec<(String, Vec<u8>)>;

/// Three objects, and `megabytes` members that are no objects.
fn members(megabytes: usize, seed: u64) -> Members {
    let bulk = |number: usize| {
        let mut content = vec![b'#'; BULK];
        fastrand::Rng::with_seed(seed << 32 | number as u64).fill(&mut content[64..]);
        (format!("bulk{number}"), content)
    };
    Kind::Ar.members(3).into_iter().chain((0..megabytes).map(bulk)).collect()
}

fn with_archive(members: &Members) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.make_library(LIBRARY, "", members);
    sandbox.sh(&format!("cp {LIBRARY} original"));
    sandbox
}

#[track_caller]
fn assert_on_disk(sandbox: &Sandbox, expected: &Members) {
    let found = Kind::Ar.on_disk(sandbox);
    let names = |members: &Members| members.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>();
    assert_eq!(names(&found), names(expected));
    assert!(found == *expected);
}

#[test]
fn a_listing_and_a_lookup_read_no_member_and_a_save_holds_none() {
    let mut expected = members(80, 0);
    let sandbox = with_archive(&expected);
    sandbox.mount(LIBRARY, "");
    sandbox.sh("ls -l mnt");
    assert_eq!(sandbox.link("mnt/symbols/s1"), "../m1.obj");
    assert!(sandbox.bytes_read() < BULK / 2);
    expected.push((Kind::Ar.name(7), Kind::Ar.content(7)));
    sandbox.put("mnt/m7.obj", &Kind::Ar.content(7));
    assert_on_disk(&sandbox, &expected);
    assert!(sandbox.peak_memory_mb() < 40);
}

#[test]
fn every_kind_of_change_is_saved_and_can_be_undone() {
    for options in ["save=close", "save=idle"] {
        let mut expected = members(20, 0);
        let sandbox = with_archive(&expected);
        sandbox.mount(LIBRARY, options);
        sandbox.put("new", &Kind::Ar.content(7));
        sandbox.sh("cp new mnt/m0.obj; cd mnt; rm bulk0; mv bulk1 moved; echo more >> bulk2; truncate -s 9 bulk3
            touch -d 2001-02-03 bulk4; sed -i '1s/^#/!/' bulk5; cp bulk6 copy; sync .");
        expected[0].1 = Kind::Ar.content(7);
        let removed = expected.remove(3).1;
        expected[3].0 = "moved".into();
        expected[4].1.extend(b"more\n");
        expected[5].1.truncate(9);
        expected[7].1[0] = b'!';
        expected.push(("copy".into(), expected[8].1.clone()));
        assert_on_disk(&sandbox, &expected);
        assert!(sandbox.files("mnt") == expected);
        assert!(sandbox.sh("cat mnt/.history/*/bulk0 > removed").is_empty() && sandbox.read("removed") == removed);
        sandbox.sh(&format!("libraryfs undo mnt 1; cmp original {LIBRARY}"));
        assert!(sandbox.files("mnt") == members(20, 0));
    }
}

#[test]
fn overwriting_the_file_in_place_gives_no_wrong_bytes_and_the_mount_follows() {
    let (old, new) = (members(20, 0), members(20, 1));
    // The later ways hide the change from the size and the time, and the last one behind a rename.
    let ways = [
        "cat other > lib/x.a",
        "dd if=other of=lib/x.a conv=notrunc status=none; touch -r time lib/x.a",
        "cp other lib/x.a; touch -r time lib/x.a; cp other next; mv next lib/x.a",
    ];
    for (source, options, inside) in [(LIBRARY, "rw", "mnt"), (LIBRARY, "ro", "mnt"), ("lib", "ro", "mnt/x.a")] {
        for overwrite in ways {
            let sandbox = with_archive(&old);
            sandbox.make_library("other", "--format gnu", &new);
            sandbox.sh(&format!("touch -r {LIBRARY} time"));
            sandbox.mount(source, options);
            let reader = File::open(sandbox.path(&format!("{inside}/bulk9"))).unwrap();
            let piece = |at: usize| {
                let mut piece = [0; 4096];
                reader.read_exact_at(&mut piece, at as u64).map(|()| piece)
            };
            assert_eq!(piece(0).unwrap(), old[12].1[..4096]);
            sandbox.sh(overwrite);
            assert!(piece(BULK - 4096).is_err(), "{options}: {overwrite}");
            eventually(|| fs::read(sandbox.path(&format!("{inside}/bulk9"))).is_ok_and(|found| found == new[12].1));
            assert!(sandbox.files(inside) == new);
        }
    }
}

#[test]
fn a_change_that_waits_is_made_on_top_of_a_file_overwritten_in_place() {
    let sandbox = with_archive(&members(20, 0));
    let mut expected = members(20, 1);
    sandbox.make_library("other", "--format gnu", &expected);
    sandbox.mount(LIBRARY, "");
    // One process does it all, since starting another would flush the file.
    sandbox.sh(r#"perl -e 'use File::Copy; open(my $notes, ">", "mnt/notes") or die; syswrite($notes, "mine") or die;
            copy("other", "lib/x.a") or die; close($notes) or die "close: $!"'"#);
    expected.push(("notes".into(), b"mine".into()));
    assert_on_disk(&sandbox, &expected);
}

#[test]
fn members_are_read_while_a_save_waits_for_the_disk() {
    for options in ["save=close", "save=idle"] {
        let mut expected = members(20, 0);
        let sandbox = with_archive(&expected);
        mount_with_shim(&sandbox, LIBRARY, options);
        sandbox.sh("touch fail-hold; echo mine > notes");
        let mut writer = sandbox.command("cp notes mnt; sync mnt/notes").spawn().unwrap();
        eventually(|| sandbox.exists("held"));
        sandbox.sh(&format!("timeout -s KILL 20 cp mnt/bulk9 mnt/symbols/s1 .; cmp original {LIBRARY}"));
        assert!(sandbox.read("bulk9") == expected[12].1 && sandbox.read("s1") == expected[1].1);
        assert!(writer.try_wait().unwrap().is_none());
        sandbox.sh("rm fail-hold");
        assert!(writer.wait().unwrap().success());
        expected.push(("notes".into(), b"mine\n".into()));
        assert_on_disk(&sandbox, &expected);
    }
}

#[test]
fn a_save_that_another_program_overtakes_is_made_again_on_top() {
    let sandbox = with_archive(&members(20, 0));
    let mut expected = members(21, 0);
    sandbox.make_library("other", "--format gnu", &expected);
    mount_with_shim(&sandbox, LIBRARY, "");
    sandbox.sh("touch fail-hold; echo mine > notes");
    let mut writer = sandbox.command("cp notes mnt").spawn().unwrap();
    eventually(|| sandbox.exists("held"));
    sandbox.sh(&format!("mv other {LIBRARY}; rm fail-hold"));
    assert!(writer.wait().unwrap().success());
    expected.push(("notes".into(), b"mine\n".into()));
    assert_on_disk(&sandbox, &expected);
}

#[test]
fn a_failed_save_changes_nothing() {
    let expected = members(20, 0);
    let sandbox = with_archive(&expected);
    mount_with_shim(&sandbox, LIBRARY, "");
    for call in ["write", "fsync", "rename"] {
        sandbox.sh(&format!("rm -f fail-*; touch fail-{call}"));
        assert!(write(sandbox.path("mnt/bulk0"), b"new").is_err());
        assert!(fs::remove_file(sandbox.path("mnt/bulk1")).is_err());
        assert!(fs::rename(sandbox.path("mnt/bulk2"), sandbox.path("mnt/bulk3")).is_err());
        assert!(sandbox.files("mnt") == expected, "{call}");
        assert_eq!(sandbox.sh(&format!("cmp original {LIBRARY}; ls -A lib")), "x.a\n");
    }
    sandbox.sh("rm fail-*; rm mnt/bulk19");
    assert_on_disk(&sandbox, &members(19, 0));
}

#[test]
fn writers_at_the_same_time_lose_nothing() {
    for options in ["save=close", "save=idle"] {
        let sandbox = with_archive(&members(24, 0));
        sandbox.mount(LIBRARY, options);
        std::thread::scope(|scope| {
            for writer in 0..4 {
                let sandbox = &sandbox;
                scope.spawn(move || {
                    for number in 10 * writer + 10..10 * writer + 13 {
                        sandbox.put(&format!("mnt/m{number}.obj"), &Kind::Ar.content(number));
                    }
                    fs::remove_file(sandbox.path(&format!("mnt/bulk{}", 20 + writer))).unwrap();
                });
            }
        });
        sandbox.unmount();
        let added = (10..50).filter(|number| number % 10 < 3);
        let mut expected = members(20, 0);
        expected.extend(added.map(|number| (Kind::Ar.name(number), Kind::Ar.content(number))));
        let mut found = Kind::Ar.on_disk(&sandbox);
        found[23..].sort();
        assert!(found == expected, "{options}");
        sandbox.sh(&format!("libraryfs undo {LIBRARY} 1; cmp original {LIBRARY}"));
    }
}

#[test]
fn a_library_that_is_moved_or_deleted_but_not_written_can_still_be_read() {
    let expected = members(20, 0);
    for loss in
        ["mv lib/x.a lib/y.a", "mv lib/x.a .", "rm lib/x.a", "chmod 600 lib/x.a", "cp original copy; mv copy lib/x.a"]
    {
        let sandbox = with_archive(&expected);
        sandbox.mount(LIBRARY, "");
        let reader = File::open(sandbox.path("mnt/bulk9")).unwrap();
        sandbox.sh(&format!("{loss}; libraryfs status mnt"));
        let mut content = vec![0; BULK];
        assert!(reader.read_exact_at(&mut content, 0).is_ok() && content == expected[12].1, "{loss}");
        assert!(sandbox.files("mnt") == expected, "{loss}");
        assert_eq!(sandbox.link("mnt/symbols/s1"), "../m1.obj");
    }
}

#[test]
fn a_change_through_another_link_to_the_replaced_file_reaches_no_member() {
    let expected = members(20, 0);
    let sandbox = with_archive(&expected);
    sandbox.make_library("other", "--format gnu", &members(20, 1));
    sandbox.sh(&format!("ln {LIBRARY} link; touch -r link other"));
    sandbox.mount(LIBRARY, "");
    sandbox.sh("echo mine > mnt/notes; cp -p other link; rm mnt/notes");
    assert_on_disk(&sandbox, &expected);
    assert!(sandbox.files("mnt") == expected);
}

#[test]
fn a_member_under_a_scratch_name_outlives_an_overwritten_file() {
    let old = members(20, 0);
    let sandbox = with_archive(&old);
    sandbox.make_library("other", "--format gnu", &members(20, 1));
    sandbox.mount(LIBRARY, "");
    sandbox.sh(&format!("mv mnt/bulk0 mnt/.away; mv mnt/.away mnt/bulk0; cmp original {LIBRARY}"));
    sandbox.sh(&format!("mv mnt/bulk0 mnt/bulk0.bak; cat other > {LIBRARY}; libraryfs status mnt"));
    assert!(sandbox.read("mnt/bulk0.bak") == old[3].1);
    sandbox.sh("libraryfs unmount mnt 2>&1; cp state/libraryfs/*/x.a/bulk0.bak .");
    assert!(sandbox.read("bulk0.bak") == old[3].1);
}

#[test]
fn a_member_of_a_half_written_file_is_not_served_short() {
    let (old, new) = (members(20, 0), members(20, 1));
    let sandbox = with_archive(&old);
    sandbox.make_library("other", "--format gnu", &new);
    sandbox.mount(LIBRARY, "ro");
    let image = sandbox.read("other");
    let (writer, cut) = (File::create(sandbox.path(LIBRARY)).unwrap(), image.len() - BULK / 2);
    writer.write_all_at(&image[..cut], 0).unwrap();
    sandbox.assert_status("still writing");
    assert!(fs::read(sandbox.path("mnt/bulk19")).is_err());
    writer.write_all_at(&image[cut..], cut as u64).unwrap();
    drop(writer);
    eventually(|| fs::read(sandbox.path("mnt/bulk19")).is_ok_and(|found| found == new[22].1));
}

#[test]
fn members_are_read_while_a_truncation_or_an_unmapping_is_saved() {
    let unmap = "cc -x c - -o change <<< '#include <fcntl.h>
        #include <sys/mman.h>
        #include <unistd.h>
        int main(void) { int file = open(\"mnt/bulk0\", O_RDWR); char *map = mmap(0, 1, PROT_WRITE, MAP_SHARED, file, 0);
            close(file); *map ^= 1; return munmap(map, 1); }'; ./change";
    for change in ["perl -e 'truncate \"mnt/bulk0\", 5 or die'", unmap] {
        let before = members(20, 0);
        let sandbox = with_archive(&before);
        mount_with_shim(&sandbox, LIBRARY, "");
        sandbox.sh("touch fail-hold");
        let mut writer = sandbox.command(change).spawn().unwrap();
        eventually(|| sandbox.exists("held"));
        sandbox.sh(&format!("timeout -s KILL 20 cp mnt/bulk9 .; cmp original {LIBRARY}; rm fail-hold"));
        assert!(writer.wait().unwrap().success());
        sandbox.unmount();
        sandbox.expect(&format!("cmp <(ar p original bulk0) <(ar p {LIBRARY} bulk0)"), 1, "");
    }
}

#[test]
fn a_program_that_opened_the_archive_and_wrote_nothing_has_changed_no_member() {
    let expected = members(20, 0);
    for loss in ["rm mnt/m0.obj", "rm lib/x.a"] {
        let sandbox = with_archive(&expected);
        sandbox.mount(LIBRARY, "");
        let reader = File::open(sandbox.path("mnt/bulk9")).unwrap();
        sandbox.sh(&format!(": >> {LIBRARY}; libraryfs status mnt; {loss}; libraryfs status mnt"));
        let mut content = vec![0; BULK];
        reader.read_exact_at(&mut content, 0).unwrap();
        assert!(content == expected[12].1, "{loss}");
    }
}
