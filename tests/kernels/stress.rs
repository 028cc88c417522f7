//! Two SMB clients save at once, while programs read the library and daemons are killed.
//! `LIBRARYFS_SMB_SAVES` is the number of saves that must be acknowledged.

use crate::guest::*;
use crate::support::*;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

const SAVES_PER_DAEMON: usize = 8;

/// Tries something until it succeeds. Another writer or a reader may be in its way for a while.
fn persist(what: &str, mut attempt: impl FnMut() -> bool) {
    let start = Instant::now();
    while !attempt() {
        assert!(start.elapsed() < timeout(90), "{what} keeps failing");
        sleep(Duration::from_millis(300));
    }
}

/// Mounts a client's library, and returns the daemon.
fn mount(sandbox: &Sandbox, client: &str, point: &str) -> i32 {
    persist("mounting", || {
        let outcome = sandbox.run(&format!("libraryfs {client}/x.a {point}"));
        eprint!("{}", outcome.stderr);
        outcome.code == Some(0)
    });
    sandbox.sh(&format!("libraryfs status {point} | sed -n 's/^daemon: //p'")).trim().parse().unwrap()
}

/// Adds members through one daemon after another, each killed at some moment of one more save.
/// Returns the acknowledged names.
fn keep_writing(sandbox: &Sandbox, client: &str, saves: usize) -> Vec<String> {
    let point = format!("{client}-mnt");
    let (mut acknowledged, mut attempts) = (Vec::new(), 0);
    // An attempt has a name of its own, so that it cannot make up for an earlier one that was lost.
    let mut add_next = |acknowledged: &mut Vec<String>| {
        attempts += 1;
        let name = format!("{client}-{attempts}");
        add(sandbox, &point, &name).then(|| acknowledged.push(name)).is_some()
    };
    while acknowledged.len() < saves {
        let daemon = mount(sandbox, client, &point);
        let mut fastest = Duration::MAX;
        for _ in 0..SAVES_PER_DAEMON {
            let start = Instant::now();
            persist("saving", || add_next(&mut acknowledged));
            fastest = fastest.min(start.elapsed());
        }
        std::thread::scope(|scope| {
            scope.spawn(|| {
                sleep(fastest.mul_f64(fastrand::f64()));
                signal(daemon, libc::SIGKILL);
            });
            add_next(&mut acknowledged);
        });
        sandbox.sh(&format!("umount --lazy {point}"));
    }
    acknowledged
}

/// Opens the library now and then, and holds it for a moment. Returns how often that succeeded.
fn keep_reading(sandbox: &Sandbox, client: &str, is_over: &AtomicBool) -> usize {
    let mut readings = 0;
    while !is_over.load(Ordering::Relaxed) {
        if let Ok(mut file) = std::fs::File::open(sandbox.path(client).join("x.a")) {
            readings += usize::from(std::io::copy(&mut file, &mut std::io::sink()).is_ok());
            sleep(Duration::from_millis(fastrand::u64(..500)));
        }
        sleep(Duration::from_millis(fastrand::u64(..4000)));
    }
    readings
}

#[test]
fn no_acknowledged_member_is_lost_on_smb() {
    let saves: usize = std::env::var("LIBRARYFS_SMB_SAVES").map_or(16, |saves| saves.parse().unwrap());
    let (sandbox, is_over) = (&two_clients(Driver::Smb, 0), &AtomicBool::new(false));
    let clients = ["lib", "lib2"];
    let (written, readings) = std::thread::scope(|scope| {
        let readers = clients.map(|client| scope.spawn(move || keep_reading(sandbox, client, is_over)));
        let writers = clients.map(|client| scope.spawn(move || keep_writing(sandbox, client, saves.div_ceil(2))));
        let written = writers.map(|writer| writer.join());
        is_over.store(true, Ordering::Relaxed);
        (written, readers.map(|reader| reader.join().unwrap()))
    });
    let acknowledged = written.map(Result::unwrap).concat();
    assert!(!readings.contains(&0), "a reader never got at the library");
    // The next mount completes a save that was killed halfway.
    mount(sandbox, "lib", "mnt");
    sandbox.unmount();
    assert_none_is_lost(sandbox, &acknowledged);
}
