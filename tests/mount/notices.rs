//! Calls that race with the daemon's notifications. The races show best on two processors.

use crate::support::*;
use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;

const ROUNDS: usize = 60;

#[test]
fn a_name_that_went_under_another_spelling_can_be_written_at_once() {
    let sandbox = Kind::Lbr.mounted(0, "history=off");
    let member = |name: &str, content: &str| (name.to_owned(), content.as_bytes().to_vec());
    for round in 0..ROUNDS {
        sandbox.put("mnt/A.TXT", b"old");
        fs::remove_file(sandbox.path("mnt/a.txt")).unwrap();
        write(sandbox.path("mnt/A.TXT"), b"first").unwrap();
        assert_eq!(Kind::Lbr.on_disk(&sandbox), [member("A.TXT", "first")], "round {round}");
        fs::rename(sandbox.path("mnt/a.txt"), sandbox.path("mnt/B.TXT")).unwrap();
        write(sandbox.path("mnt/A.TXT"), b"second").unwrap();
        let mut saved = Kind::Lbr.on_disk(&sandbox);
        saved.sort();
        assert_eq!(saved, [member("A.TXT", "second"), member("B.TXT", "first")], "round {round}");
        fs::remove_file(sandbox.path("mnt/B.TXT")).unwrap();
    }
}

#[test]
fn the_name_of_a_refused_file_can_be_written_at_once() {
    let sandbox = Kind::Omf.mounted(0, "history=off");
    let (path, object) = (sandbox.path("mnt/m0.obj"), Kind::Omf.content(0));
    for round in 0..ROUNDS {
        write(&path, b"not an object").unwrap_err();
        write(&path, &object).unwrap();
        assert_eq!(Kind::Omf.on_disk(&sandbox).len(), 1, "round {round}");
        fs::remove_file(&path).unwrap();
    }
}

#[test]
fn a_descriptor_outlasts_a_removal_under_another_spelling() {
    let sandbox = Kind::Lbr.mounted(0, "");
    sandbox.put("mnt/A.TXT", b"content");
    let file = File::options().write(true).open(sandbox.path("mnt/A.TXT")).unwrap();
    fs::remove_file(sandbox.path("mnt/a.txt")).unwrap();
    file.set_len(4).unwrap();
    file.set_modified(std::time::SystemTime::now()).unwrap();
    assert_eq!(file.metadata().unwrap().len(), 4);
    assert_eq!(fs::read(format!("/proc/self/fd/{}", file.as_raw_fd())).unwrap(), b"cont");
}

#[test]
fn a_descriptor_follows_a_rename_under_another_spelling() {
    let sandbox = Kind::Lbr.mounted(0, "");
    sandbox.put("mnt/A.TXT", b"one");
    let mut file = File::options().append(true).open(sandbox.path("mnt/A.TXT")).unwrap();
    fs::rename(sandbox.path("mnt/a.txt"), sandbox.path("mnt/B.TXT")).unwrap();
    assert_eq!(sandbox.read("mnt/B.TXT"), b"one");
    file.write_all(b" two").and_then(|()| close(file)).unwrap();
    assert_eq!(Kind::Lbr.on_disk(&sandbox), [("B.TXT".to_owned(), b"one two".to_vec())]);
    eventually(|| sandbox.read("mnt/B.TXT") == b"one two");
}
