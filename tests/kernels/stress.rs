//! Two SMB clients save at once, while programs read the library and daemons are killed.
//! `LIBRARYFS_SMB_SAVES` is the number of saves that must be acknowledged.

use crate::guest::*;
use crate::support::*;
use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

const SAVES_PER_DAEMON: usize = 8;
/// Once programs have been killed on Linux 6.1, any program's `open` on a share can go unanswered for minutes.
const STALLED: Duration = Duration::from_secs(10);

/// Tries something until it succeeds. Another writer or a reader may be in its way for a while.
fn persist(what: &str, mut attempt: impl FnMut() -> bool) {
    let start = Instant::now();
    while !attempt() {
        assert!(start.elapsed() < timeout(90), "{what} keeps failing");
        sleep(Duration::from_millis(300));
    }
}

/// Mounts a client's library in place of any earlier mount, and returns the daemon.
fn mount(sandbox: &Sandbox, client: &str, point: &str) -> i32 {
    let mut daemon = None;
    persist("mounting", || {
        sandbox.run(&format!("umount --lazy {point}"));
        let script = format!("libraryfs {client}/x.a {point}; libraryfs status {point} | sed -n 's/^daemon: //p'");
        let outcome = sandbox.run(&script);
        eprint!("{}", outcome.stderr);
        daemon = outcome.stdout.trim().parse().ok();
        daemon.is_some()
    });
    daemon.unwrap()
}

fn is_alive(daemon: i32) -> bool {
    fs::read_link(format!("/proc/{daemon}/exe")).is_ok()
}

/// The threads of a daemon that wait for the server, each with how often it has run.
fn waiting_for_server(daemon: i32) -> Vec<(PathBuf, String)> {
    let threads = fs::read_dir(format!("/proc/{daemon}/task")).into_iter().flatten().flatten();
    let if_waiting = |thread: PathBuf| {
        fs::read_to_string(thread.join("wchan")).ok().filter(|place| place == "wait_for_response")?;
        let status = fs::read_to_string(thread.join("status")).ok()?;
        Some((thread, status.lines().filter(|line| line.contains("ctxt_switches")).collect()))
    };
    threads.filter_map(|thread| if_waiting(thread.path())).collect()
}

/// Kills each daemon that has waited [too long](STALLED) for one answer of the server.
fn keep_killing_stalled_daemons(sandbox: &Sandbox, is_over: &AtomicBool) {
    let mut first_seen = HashMap::new();
    while !is_over.load(Ordering::Relaxed) {
        for daemon in daemons(&sandbox.root) {
            for wait in waiting_for_server(daemon) {
                if first_seen.entry(wait).or_insert_with(Instant::now).elapsed() > STALLED {
                    eprintln!("the server does not answer process {daemon}");
                    signal(daemon, libc::SIGKILL);
                }
            }
        }
        sleep(Duration::from_secs(2));
    }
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
            persist("saving", || !is_alive(daemon) || add_next(&mut acknowledged));
            fastest = fastest.min(start.elapsed());
        }
        std::thread::scope(|scope| {
            scope.spawn(|| {
                sleep(fastest.mul_f64(fastrand::f64()));
                signal(daemon, libc::SIGKILL);
            });
            add_next(&mut acknowledged);
        });
    }
    acknowledged
}

/// Opens the library now and then, and holds it for a moment. Returns how often that succeeded.
fn keep_reading(sandbox: &Sandbox, client: &str, is_over: &AtomicBool) -> usize {
    let mut readings = 0;
    while !is_over.load(Ordering::Relaxed) {
        let read = format!("exec < {client}/x.a && cat > /dev/null && sleep 0.{}", fastrand::u8(..5));
        let outcome = sandbox.run(&format!("timeout -s KILL {} sh -c '{read}'", STALLED.as_secs()));
        readings += usize::from(outcome.code == Some(0));
        sleep(Duration::from_millis(fastrand::u64(..4000)));
    }
    readings
}

#[test]
fn no_acknowledged_member_is_lost_on_smb() {
    let saves: usize = std::env::var("LIBRARYFS_SMB_SAVES").map_or(16, |saves| saves.parse().unwrap());
    // Unmounting a share would wait for each unanswered `open`, so the sandbox ends with the guest.
    let sandbox: &Sandbox = Box::leak(Box::new(two_clients(Driver::Smb, 0)));
    let is_over = &AtomicBool::new(false);
    let clients = ["lib", "lib2"];
    let (written, readings) = std::thread::scope(|scope| {
        scope.spawn(|| keep_killing_stalled_daemons(sandbox, is_over));
        let readers = clients.map(|client| scope.spawn(move || keep_reading(sandbox, client, is_over)));
        let writers = clients.map(|client| scope.spawn(move || keep_writing(sandbox, client, saves.div_ceil(2))));
        let written = writers.map(|writer| writer.join());
        // The next mount completes a save that was killed halfway.
        let last = scope.spawn(|| mount(sandbox, "lib", "mnt")).join();
        sandbox.run("libraryfs unmount mnt");
        is_over.store(true, Ordering::Relaxed);
        last.unwrap();
        (written, readers.map(|reader| reader.join().unwrap()))
    });
    let acknowledged = written.map(Result::unwrap).concat();
    assert!(!readings.contains(&0), "a reader never got at the library");
    assert_none_is_lost(sandbox, &acknowledged);
    println!("all {} acknowledged members are on the server", acknowledged.len());
}
