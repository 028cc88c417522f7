//! What a program that watches a mount, such as a file manager, hears of a command's changes.

use crate::support::*;
use rustix::fs::inotify::{self, CreateFlags, ReadFlags, WatchFlags};
use std::mem::MaybeUninit;

/// The names that appear in a directory while a script runs, with `+`, and those that go, with `-`.
fn heard(sandbox: &Sandbox, directory: &str, script: &str) -> Vec<String> {
    let watcher = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).unwrap();
    inotify::add_watch(&watcher, sandbox.path(directory), WatchFlags::CREATE | WatchFlags::DELETE).unwrap();
    sandbox.sh(script);
    let (mut buffer, mut heard) = ([MaybeUninit::uninit(); 4096], Vec::new());
    let mut events = inotify::Reader::new(&watcher, &mut buffer);
    while let Ok(event) = events.next() {
        let sign = if event.events().contains(ReadFlags::CREATE) { '+' } else { '-' };
        heard.push(format!("{sign}{}", event.file_name().unwrap().to_str().unwrap()));
    }
    heard.sort();
    heard
}

#[test]
fn a_watcher_hears_of_each_member_that_undo_brings_back_changes_or_takes_away() {
    for (source, directory) in [("top/x.lbr", "mnt"), ("top", "mnt/x.lbr")] {
        let sandbox = Sandbox::new();
        sandbox.make_library("top/x.lbr", "", &["KEPT", "REMOVED", "EDITED"].map(|name| (name.into(), name.into())));
        let library = sandbox.read("top/x.lbr");
        sandbox.mount(source, "rw,views=none");
        let before = sandbox.files(directory);
        sandbox.sh(&format!("cd {directory}; rm REMOVED; echo 4 > EDITED; echo 5 > ADDED; ls -l > /dev/null"));
        let undo = format!("libraryfs undo {directory} 1");
        assert_eq!(heard(&sandbox, directory, &undo), ["+EDITED", "+REMOVED", "-ADDED"]);
        assert_eq!(sandbox.read("top/x.lbr"), library);
        assert_eq!(sandbox.files(directory), before);
        assert!(!sandbox.exists(&format!("{directory}/ADDED")));
        sandbox.assert_status("warnings: none");
        let redo = format!("libraryfs undo {directory}");
        assert_eq!(heard(&sandbox, directory, &redo), ["+ADDED", "+EDITED", "-REMOVED"]);
        assert_eq!(heard(&sandbox, directory, "libraryfs mv top/x.lbr/KEPT top/x.lbr/MOVED"), ["+MOVED", "-KEPT"]);
        sandbox.expect(&format!("cat {directory}/ADDED; mkfifo {directory}/PIPE"), 1, "5\nmkfifo");
    }
}
