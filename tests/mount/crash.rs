//! The daemon is killed at random moments. `LIBRARYFS_KILL_ROUNDS` sets how often.

use crate::support::*;
use std::time::Duration;

fn kill_while_writing(kind: Kind, options: &str, rounds: u64) {
    for round in 0..rounds {
        let sandbox = kind.mounted(0, options);
        let (daemon, mount) = (sandbox.daemon(), sandbox.path("mnt"));
        // Write n goes to name n % 40, so that later ones replace members.
        let writer = std::thread::spawn(move || {
            (0..).take_while(|&n| write(mount.join(kind.name(n % 40)), &kind.content(n)).is_ok()).count()
        });
        let longest = if options.is_empty() { 120_000 } else { 1_200_000 };
        std::thread::sleep(Duration::from_micros(fastrand::Rng::with_seed(round).u64(..longest)));
        sandbox.sh(&format!("kill -KILL {daemon}; while [ -e /proc/{daemon}/fd/0 ]; do sleep 0.01; done"));
        let closed = writer.join().unwrap();

        let after = |count: usize| {
            (0..count.min(40))
                .map(|slot| (kind.name(slot), kind.content((count - 1 - slot) / 40 * 40 + slot)))
                .collect::<Vec<_>>()
        };
        let found = kind.on_disk(&sandbox);
        let earliest = if options.is_empty() { closed } else { 0 };
        let ends_at = |count: &usize| {
            *count == 0 || found.get((count - 1) % 40).is_some_and(|last| last.1 == kind.content(count - 1))
        };
        assert!(
            (earliest..=closed + 1).rev().filter(ends_at).any(|count| found == after(count)),
            "{kind:?}, round {round}, {closed} closed"
        );
        sandbox.expect("libraryfs unmount mnt", 0, "cleared");
        sandbox.mount(kind.library(), if round % 2 == 0 { "" } else { "ro" });
        assert_eq!((sandbox.files("mnt") == found, sandbox.list("lib").len()), (true, 1), "{kind:?}, round {round}");
    }
}

#[test]
fn every_member_whose_close_succeeded_survives() {
    let rounds = std::env::var("LIBRARYFS_KILL_ROUNDS").map_or(20, |rounds| rounds.parse().unwrap());
    KINDS.into_iter().for_each(|kind| kill_while_writing(kind, "", rounds));
}

#[test]
fn with_idle_saving_the_library_is_some_earlier_state() {
    KINDS.into_iter().for_each(|kind| kill_while_writing(kind, "save=idle", 20));
}
