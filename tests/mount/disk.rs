//! The file on disk, and other programs that use it.

mod daemon;
mod filesystems;
mod hangs;
mod injection;
mod interruptions;

use crate::support::*;
use std::fs::{self, File};
use std::io::{Read, Write};

/// Replaces the library as a librarian would, with one more member and another `m0.obj`.
fn rebuild(sandbox: &Sandbox, install: &str) {
    sandbox.sh("rm -f other.lib; libraryfs create other.lib");
    let mut other = libraryfs::Library::open(sandbox.path("other.lib")).unwrap();
    for (name, seed) in [("m0.obj", 50), ("m1.obj", 1), ("theirs.obj", 51)] {
        other.insert(name, &Kind::Omf.content(seed)).unwrap();
    }
    other.save().unwrap();
    drop(other);
    sandbox.sh(&format!("{install} other.lib lib/x.lib"));
}

fn names(members: Vec<(String, Vec<u8>)>) -> Vec<String> {
    members.into_iter().map(|(name, _)| name).collect()
}

#[test]
fn there_is_one_writer_also_across_saves_and_rebuilds() {
    let sandbox = Kind::Omf.mounted(3, "");
    for change in ["true", "rm mnt/m0.obj", "cp lib/x.lib y; mv y lib/x.lib; libraryfs status mnt"] {
        sandbox.sh(change);
        sandbox.expect("libraryfs lib/x.lib second", 4, "another mount or program is writing");
    }
    let locked = libraryfs::Library::open(sandbox.path("lib/x.lib")).unwrap().remove("m1.obj");
    assert_eq!(locked.unwrap_err().kind(), libraryfs::ErrorKind::Locked);
    sandbox.sh("libraryfs lib/x.lib second -o ro; ls second; rm mnt/m1.obj");
    eventually(|| names(sandbox.files("second")) == ["m2.obj"]);
}

#[test]
fn another_programs_change_shows_in_everything_that_was_cached() {
    for (options, install) in [("", "mv"), ("", "cp"), ("ro", "mv"), ("ro", "cp")] {
        let sandbox = Kind::Omf.mounted(3, options);
        sandbox.sh("ls -lR mnt; cat mnt/*.obj > /dev/null");
        let mut reader = File::open(sandbox.path("mnt/m0.obj")).unwrap();
        rebuild(&sandbox, install);
        eventually(|| {
            !sandbox.exists("mnt/m2.obj")
                && !sandbox.exists("mnt/symbols/s0")
                && !sandbox.exists("mnt/xref/m0.obj/defines/s0")
        });
        assert_eq!(sandbox.files("mnt"), Kind::Omf.on_disk(&sandbox));
        assert_eq!(sandbox.list("mnt/symbols"), ["s50", "s1", "s51"]);
        let mut content = Vec::new();
        reader.read_to_end(&mut content).unwrap();
        assert_eq!(content, Kind::Omf.content(0));
    }
}

#[test]
fn a_change_right_after_another_programs_builds_on_it() {
    let sandbox = Kind::Omf.mounted(3, "");
    let mut file = File::create(sandbox.path("mnt/ours.obj")).unwrap();
    sandbox.put("mnt/.scratch", b"kept");
    rebuild(&sandbox, "mv");
    file.write_all(&Kind::Omf.content(60)).unwrap();
    close(file).unwrap();
    assert_eq!(names(Kind::Omf.on_disk(&sandbox)), ["m0.obj", "m1.obj", "theirs.obj", "ours.obj"]);
    assert_eq!(
        (&Kind::Omf.on_disk(&sandbox)[0].1, &sandbox.read("mnt/.scratch")[..]),
        (&Kind::Omf.content(50), &b"kept"[..])
    );
}

#[test]
fn an_edit_of_content_that_has_since_changed_is_refused() {
    let sandbox = Sandbox::mounted("x.lbr", &lbr::build(&[("A", &[1; 128])]), "");
    let theirs = lbr::build(&[("A", &[2; 128])]);
    let mut file = File::options().append(true).open(sandbox.path("mnt/A")).unwrap();
    file.write_all(b"more").unwrap();
    sandbox.put("x.lbr", &theirs);
    assert_eq!(errno(close(file)), Some(libc::ESTALE));
    assert_eq!(sandbox.read("x.lbr"), theirs);
}

#[test]
fn deferred_changes_join_another_programs_and_a_conflict_is_rescued() {
    // Failing saves hold the changes back for as long as the test needs.
    let sandbox = crate::faults::mounted_with_shim(Kind::Omf, 3, "save=idle");
    sandbox.put("fail-rename", b"");
    sandbox.put("mnt/.a", &Kind::Omf.content(60));
    sandbox.put("mnt/.b", &Kind::Omf.content(61));
    let changed = [
        fs::rename(sandbox.path("mnt/.a"), sandbox.path("mnt/ours.obj")),
        fs::rename(sandbox.path("mnt/.b"), sandbox.path("mnt/m0.obj")),
    ];
    assert!(changed[0].is_ok());
    rebuild(&sandbox, "mv");
    sandbox.sh("rm fail-rename; sync mnt");
    assert_eq!(names(Kind::Omf.on_disk(&sandbox)), ["m0.obj", "m1.obj", "theirs.obj", "ours.obj"]);
    assert_eq!(Kind::Omf.on_disk(&sandbox)[0].1, Kind::Omf.content(50));
    // On a slow machine the second change comes after a failed save, and is refused instead.
    sandbox.expect("libraryfs unmount mnt", if changed[1].is_ok() { 5 } else { 0 }, "rescued to");
    sandbox.sh("find state/libraryfs/*/x.lib -type f -exec cp {} rescued ';'");
    assert_eq!(sandbox.read("rescued"), Kind::Omf.content(61));
}

#[test]
fn a_library_that_has_gone_stays_readable_and_is_not_made_again() {
    for (away, reason) in
        [("mv lib/x.lib kept", "deleted or moved"), ("cp lib/x.lib kept; echo text > lib/x.lib", "text file")]
    {
        let sandbox = Kind::Omf.mounted(2, "");
        sandbox.sh(away);
        let left = sandbox.files("lib");
        sandbox.expect("rm mnt/m0.obj", 1, "Read-only");
        sandbox.assert_status(reason);
        assert_eq!((sandbox.files("mnt"), sandbox.files("lib")), (Kind::Omf.members(2), left));
        sandbox.sh("mv kept lib/x.lib; rm mnt/m1.obj");
        assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
    }
}

#[test]
fn a_save_follows_a_link_and_keeps_mode_owner_and_attributes() {
    let sandbox = Kind::Lbr.mounted(2, "");
    sandbox.unmount();
    let owner = if is_root() { "chown 12:34 lib/x.lbr;" } else { "" };
    sandbox.sh(&format!("{owner} chmod 640 lib/x.lbr; ln -s lib/x.lbr link"));
    xattr::set(sandbox.path("lib/x.lbr"), "user.origin", b"CD").unwrap();
    let before = sandbox.sh("stat -c '%a %u %g %F' link lib/x.lbr");
    sandbox.mount("link", "");
    sandbox.sh("rm mnt/M1.OBJ");
    assert_eq!(
        (sandbox.sh("stat -c '%a %u %g %F' link lib/x.lbr"), Kind::Lbr.on_disk(&sandbox)),
        (before, Kind::Lbr.members(1))
    );
    assert_eq!(xattr::get(sandbox.path("lib/x.lbr"), "user.origin").unwrap().unwrap(), b"CD");
}

#[test]
fn a_protected_file_or_folder_mounts_read_only() {
    for (protected, reason) in [("lib/x.lib", "the file is not writable"), ("lib", "its folder is not writable")] {
        let sandbox = Kind::Omf.mounted(1, "");
        sandbox.expect(&format!("chmod a-w {protected}; libraryfs unmount mnt; libraryfs lib/x.lib mnt"), 0, reason);
        sandbox.expect("rm -f mnt/m0.obj", 1, "Read-only");
        sandbox.assert_status(reason);
        sandbox.sh("chmod u+w lib");
    }
}
