//! A library on a Samba share.

use crate::guest::*;
use crate::support::*;
use std::time::{Duration, Instant};

/// Longer than the second for which a client keeps a closed file open on the server.
const DEFERRED_CLOSE: Duration = Duration::from_secs(3);

fn save_while_it_is_open_on(client: &str) {
    let sandbox = two_clients(Driver::Smb, 3);
    sandbox.mount("lib/x.a", "");
    let reader = std::fs::File::open(sandbox.path(client).join("x.a")).unwrap();
    std::fs::remove_file(sandbox.path("mnt/m2.obj")).unwrap();
    drop(reader);
    // A file that is marked for deletion goes when it is closed.
    std::thread::sleep(DEFERRED_CLOSE);
    assert_eq!(on_server(&sandbox), Kind::Ar.members(2));

    assert!(add(&sandbox, "mnt", "later"), "no save succeeds once the reader has gone");
    sandbox.unmount();
    assert_none_is_lost(&sandbox, &["later".into()]);
}

#[test]
fn a_save_leaves_the_library_that_a_program_has_open() {
    save_while_it_is_open_on("lib");
}

#[test]
fn a_save_leaves_the_library_that_another_client_has_open() {
    save_while_it_is_open_on("lib2");
}

/// Two clients, which have the library mounted on `mnt` and `mnt2`.
fn two_writers() -> Sandbox {
    let sandbox = two_clients(Driver::Smb, 0);
    sandbox.sh("libraryfs lib/x.a mnt; libraryfs lib2/x.a mnt2; ls mnt mnt2");
    sandbox
}

#[test]
fn two_clients_that_save_in_turn_lose_nothing() {
    let sandbox = two_writers();
    let names: Vec<String> = (0..12).map(|number| format!("note{number}")).collect();
    for (name, point) in names.iter().zip(["mnt", "mnt2"].iter().cycle()) {
        assert!(add(&sandbox, point, name), "{name} is refused");
    }
    sandbox.sh("libraryfs unmount mnt; libraryfs unmount mnt2");
    assert_none_is_lost(&sandbox, &names);
}

#[test]
fn two_clients_that_save_at_once_lose_nothing() {
    let sandbox = &two_writers();
    let add_some = |point: &'static str| {
        let names = (0..8).map(|number| format!("{point}-{number}"));
        names.filter(|name| add(sandbox, point, name)).collect::<Vec<_>>()
    };
    let acknowledged = std::thread::scope(|scope| {
        ["mnt", "mnt2"].map(|point| scope.spawn(move || add_some(point))).map(|writer| writer.join().unwrap())
    });
    assert!(acknowledged.iter().all(|names| !names.is_empty()), "{acknowledged:?}");
    std::thread::sleep(DEFERRED_CLOSE);
    assert_none_is_lost(sandbox, &acknowledged.concat());
}

#[test]
fn a_writer_that_is_killed_in_a_save_does_not_keep_the_library() {
    let sandbox = two_clients(Driver::Smb, 0);
    sandbox.mount("lib/x.a", "");
    assert!(add(&sandbox, "mnt", "before"));
    let daemon = sandbox.daemon();
    sandbox.sh(&format!(
        "strace -f -p {daemon} -e trace=/^rename -e inject=/^rename:signal=KILL > /dev/null 2>&1 &
        while grep -q 'TracerPid:.0$' /proc/{daemon}/task/*/status; do sleep 0.05; done"
    ));
    assert!(!add(&sandbox, "mnt", "killed"));
    assert!(sandbox.list("server").len() > 1, "the save left nothing behind");

    sandbox.expect("libraryfs lib2/x.a mnt2", 0, "");
    let start = Instant::now();
    while !add(&sandbox, "mnt2", "after") {
        assert!(start.elapsed() < timeout(60), "the library stays locked");
        std::thread::sleep(Duration::from_secs(1));
    }
    assert_none_is_lost(&sandbox, &["before".into(), "after".into()]);
}

/// The file's times change once more when the client really closes it, a second after the copy.
#[test]
fn a_library_mounts_at_any_moment_after_it_was_copied() {
    let sandbox = Driver::Smb.sandbox();
    sandbox.make_library("x.a", "", &Kind::Ar.members(2));
    for tenths in 0..=10 {
        let library = format!("lib/{tenths}.a");
        sandbox.put(&library, &sandbox.read("x.a"));
        std::thread::sleep(Duration::from_millis(100 * tenths));
        assert_eq!(sandbox.mount(&library, ""), "", "{library}");
        sandbox.unmount();
    }
}
