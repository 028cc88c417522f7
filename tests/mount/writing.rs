//! Handles, scratch names, aliases and deferred saving.

mod conflicts;
mod listing;
mod replacing;
mod twins;

use crate::support::*;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};

#[test]
fn a_file_renamed_while_open_is_stored_under_its_new_name() {
    for kind in KINDS {
        let (sandbox, content) = (kind.mounted(0, ""), kind.content(0));
        let mut file = File::create(sandbox.path(&format!("mnt/{}", kind.name(5)))).unwrap();
        file.write_all(&content[..20]).unwrap();
        fs::rename(sandbox.path(&format!("mnt/{}", kind.name(5))), sandbox.path(&format!("mnt/{}", kind.name(0))))
            .unwrap();
        file.write_all(&content[20..]).unwrap();
        close(file).unwrap();
        assert_eq!(kind.on_disk(&sandbox), kind.members(1));
    }
}

#[test]
fn a_file_removed_or_replaced_while_open_lives_on_outside_the_library() {
    for kind in KINDS {
        let sandbox = kind.mounted(3, "");
        let path = |number| sandbox.path(&format!("mnt/{}", kind.name(number)));
        let [removed, replaced] =
            [2, 1].map(|number| File::options().read(true).write(true).open(path(number)).unwrap());
        fs::remove_file(path(2)).unwrap();
        fs::rename(path(0), path(1)).unwrap();
        for (mut file, number) in [(removed, 2), (replaced, 1)] {
            let mut content = Vec::new();
            file.read_to_end(&mut content).unwrap();
            assert_eq!((content, file.metadata().unwrap().nlink()), (kind.content(number), 0));
            file.write_all_at(b"junk", 0).unwrap();
            close(file).unwrap();
        }
        assert_eq!(kind.on_disk(&sandbox), [(kind.name(1), kind.content(0))]);
    }
}

#[test]
fn several_handles_write_one_file_out_of_order() {
    for kind in KINDS {
        let (sandbox, content) = (kind.mounted(0, ""), kind.content(0));
        let path = sandbox.path(&format!("mnt/{}", kind.name(0)));
        let open = || File::options().write(true).open(&path).unwrap();
        let (first, second, idle) = (File::create(&path).unwrap(), open(), open());
        first.write_all_at(&content[40..], 40).unwrap();
        close(idle).unwrap();
        assert_eq!((kind.on_disk(&sandbox), &fs::read(&path).unwrap()[40..]), (vec![], &content[40..]));
        second.write_all_at(&content[..40], 0).unwrap();
        close(second).unwrap();
        assert_eq!(kind.on_disk(&sandbox), kind.members(1));
        close(first).unwrap();
    }
}

#[test]
fn a_module_may_be_finished_after_a_refused_flush() {
    let (sandbox, content) = (Kind::Omf.mounted(0, ""), Kind::Omf.content(0));
    let mut file = File::create(sandbox.path("mnt/m0.obj")).unwrap();
    file.write_all(&content[..30]).unwrap();
    assert_eq!(errno(close(file.try_clone().unwrap())), Some(libc::EINVAL));
    file.write_all(&content[30..]).unwrap();
    close(file).unwrap();
    assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
}

/// Stores a byte through a mapping whose descriptor is already closed.
fn poke(sandbox: &Sandbox, path: &str, at: usize, byte: u8) {
    let file = File::options().read(true).write(true).open(sandbox.path(path)).unwrap();
    unsafe {
        let map = libc::mmap(std::ptr::null_mut(), 4096, libc::PROT_WRITE, libc::MAP_SHARED, file.as_raw_fd(), 0);
        close(file).unwrap();
        map.cast::<u8>().add(at).write(byte);
        libc::munmap(map, 4096);
    }
}

#[test]
fn stores_into_a_mapping_are_saved_or_rescued() {
    let (sandbox, mut expected) = (Kind::Omf.mounted(1, ""), Kind::Omf.members(1));
    poke(&sandbox, "mnt/m0.obj", 4, b'y');
    expected[0].1[4] = b'y';
    eventually(|| Kind::Omf.on_disk(&sandbox) == expected);
    poke(&sandbox, "mnt/m0.obj", 2, 0xFF);
    eventually(|| sandbox.files("mnt") == expected);
    assert_eq!(sandbox.sh("libraryfs status mnt | grep ^unsaved | grep -o m0.obj"), "m0.obj\n");
    sandbox.expect("libraryfs unmount mnt", 5, "rescued to");
    assert_eq!(Kind::Omf.on_disk(&sandbox), expected);
}

#[test]
fn an_empty_file_waits_for_content() {
    let sandbox = Kind::Omf.mounted(1, "");
    assert_eq!(sandbox.sh("touch mnt/m1.obj; : > mnt/m0.obj; stat -c %s mnt/*.obj"), "0\n0\n");
    sandbox.assert_status("m1.obj: empty, waiting for content");
    assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
    sandbox.put("mnt/m1.obj", &Kind::Omf.content(1));
    sandbox.unmount();
    assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(2));
}

#[test]
fn a_shell_redirection_never_stores_the_empty_file_that_it_starts_with() {
    let sandbox = Kind::Lbr.mounted(1, "");
    sandbox
        .sh("cp lib/x.lbr before; { read -rd '' _ < lib/x.lbr; [[ ! lib/x.lbr -nt before ]]; echo new; } > mnt/M0.OBJ");
    assert_eq!(Kind::Lbr.on_disk(&sandbox)[0].1, b"new\n");
}

#[test]
fn a_child_that_inherits_a_truncated_file_does_not_store_it_empty() {
    let sandbox = Kind::Lbr.mounted(1, "");
    let mut file = File::create(sandbox.path("mnt/M0.OBJ")).unwrap();
    sandbox.sh("true");
    assert_eq!(Kind::Lbr.on_disk(&sandbox), Kind::Lbr.members(1));
    file.write_all(b"new").unwrap();
    close(file).unwrap();
    assert_eq!(Kind::Lbr.on_disk(&sandbox)[0].1, b"new");
}

#[test]
fn scratch_files_stay_out_of_the_library_and_are_rescued() {
    for kind in KINDS {
        let sandbox = kind.mounted(1, "");
        sandbox.sh("for name in .hidden 'notes.txt~' '#a.b.c#' sedAb12Cd x.obj.part; do echo junk > \"mnt/$name\"; done; touch mnt/.empty");
        assert_eq!((kind.on_disk(&sandbox), sandbox.files("mnt").len()), (kind.members(1), 7));
        sandbox.assert_status("unsaved: x.obj.part: scratch file");
        sandbox.expect("libraryfs unmount mnt", 0, &format!("rescued to {}/state/libraryfs/", sandbox.root.display()));
        assert_eq!(sandbox.sh("find state -type f -exec cat {} +"), "junk\n".repeat(5));
    }
}

#[test]
fn a_name_that_only_looks_random_is_a_member_where_it_can_be() {
    let (sandbox, names) = (Kind::Ar.mounted(0, ""), "README.Debian\nstrtol_l\ntmpdir_io\ndata.utf16b\n");
    sandbox.sh(&format!("echo '{names}' | xargs -I NAME sh -c 'echo text > mnt/NAME'"));
    assert_eq!(sandbox.sh(&format!("ar t {}", Kind::Ar.library())), names);
}

#[test]
fn status_tells_that_a_member_under_a_scratch_name_is_still_stored() {
    let sandbox = Kind::Omf.mounted(1, "");
    sandbox.sh("mv mnt/m0.obj mnt/m0.bak");
    sandbox.assert_status("m0.bak: scratch file; the library still has m0.obj");
    assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
}

#[test]
fn unmount_leaves_the_mount_if_it_cannot_rescue() {
    let sandbox = Kind::Omf.mounted(0, "");
    sandbox.expect("touch state; echo precious > mnt/.notes; libraryfs unmount mnt", 5, "left mounted");
    assert_eq!(sandbox.read("mnt/.notes"), b"precious\n");
}

#[test]
fn a_member_under_a_scratch_name_stays_until_that_is_removed() {
    for kind in KINDS {
        let (sandbox, name) = (kind.mounted(3, ""), kind.name(1));
        sandbox.sh(&format!("cd mnt; mv {name} {name}~; test ! -e {name}; echo junk >> {name}~"));
        assert_eq!(kind.on_disk(&sandbox), kind.members(3));
        sandbox.sh(&format!("cd mnt; truncate -s -5 {name}~; mv {name}~ {name}; mv {name} .aside"));
        assert_eq!(kind.on_disk(&sandbox), kind.members(3));
        sandbox.sh("rm mnt/.aside");
        assert_eq!(kind.on_disk(&sandbox).len(), 2);
    }
}

#[test]
fn a_name_removed_and_created_again_gets_its_place_back() {
    for kind in KINDS {
        let sandbox = kind.mounted(4, "");
        sandbox.sh(&format!("cd mnt; cp *.[oO]?? ..; rm *.[oO]??; for name in $(ls -r .. | grep -i obj); do cp ../$name .; done; test -f {}", kind.name(3)));
        assert_eq!(kind.on_disk(&sandbox), kind.members(4));
    }
}

#[test]
fn no_spelling_of_a_name_outlives_a_change_made_under_another() {
    let sandbox = Kind::Lbr.mounted(0, "");
    let present = |stem: &str| {
        let found = [stem.to_lowercase(), stem.to_uppercase()].map(|name| {
            let path = std::ffi::CString::new(sandbox.path("mnt").join(name).to_str().unwrap()).unwrap();
            unsafe { libc::access(path.as_ptr(), libc::F_OK) == 0 }
        });
        assert_eq!(found[0], found[1], "{stem}");
        found[0]
    };
    for round in 0..200 {
        let spell = |name: &str, bit: u32| {
            sandbox.path("mnt").join(if round >> bit & 1 == 1 { name.to_uppercase() } else { name.into() })
        };
        assert!(!present("a") && !present("b"));
        write(spell("a", 0), b"first").unwrap();
        assert!(present("a"));
        fs::rename(spell("a", 1), spell("b", 2)).unwrap();
        assert!(!present("a") && present("b"));
        write(spell(".t", 9), b"second").unwrap();
        fs::rename(spell(".t", 9), spell("b", 3)).unwrap();
        assert_eq!([sandbox.read("mnt/b"), sandbox.read("mnt/B")], [b"second"; 2]);
        fs::remove_file(spell("b", 4)).unwrap();
    }
}

#[test]
fn a_change_that_the_format_does_not_record_leaves_the_file_alone() {
    let sandbox = Sandbox::mounted("x.lib", &data("omf/tiny/ms320.lib"), "");
    sandbox.sh("touch -d @1000 mnt/greet.obj; chmod 600 mnt/greet.obj; cp $DATA/omf/tiny/putstr.obj mnt/; exec 3>> mnt/newline.obj");
    assert_eq!(sandbox.sh("stat -c %Y mnt/greet.obj"), "1000\n");
    sandbox.unmount();
    assert_eq!(sandbox.read("x.lib"), data("omf/tiny/ms320.lib"));
}

#[test]
fn idle_saving_checks_at_once_and_saves_soon_or_when_asked() {
    for kind in KINDS {
        let sandbox = kind.mounted(0, "save=idle");
        let add = |number| sandbox.put(&format!("mnt/{}", kind.name(number)), &kind.content(number));
        add(0);
        eventually(|| kind.on_disk(&sandbox) == kind.members(1));
        add(1);
        File::open(sandbox.path("mnt")).unwrap().sync_all().unwrap();
        assert_eq!(kind.on_disk(&sandbox), kind.members(2));
        // A stream of changes with no pause in it is saved all the same.
        let mut count = 2;
        eventually(|| {
            add(count);
            count += 1;
            kind.on_disk(&sandbox).len() > 2
        });
        assert_eq!(errno(write(sandbox.path("mnt/a\\b?"), b"x")), Some(libc::EINVAL));
        add(count);
        sandbox.unmount();
        assert_eq!(kind.on_disk(&sandbox), kind.members(count + 1));
    }
}
