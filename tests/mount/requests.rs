//! The number of FUSE requests, which is what reading costs and does not depend on load.

use crate::support::*;

const FILES: usize = 500;
const READ_ALL: &str = "tar cf - --exclude=symbols --exclude=xref -C mnt . | wc -c";

fn logged(options: &str) -> Sandbox {
    let sandbox = Kind::Omf.mounted(FILES, "");
    sandbox.unmount();
    sandbox.run(&format!("LIBRARYFS_LOG=fuser=debug libraryfs lib/x.lib mnt -o '{options}' --log-file log"));
    sandbox
}

/// The requests that a script causes.
fn requests(sandbox: &Sandbox, script: &str) -> usize {
    let count = || sandbox.sh("stat -f mnt > /dev/null; grep -c 'FUSE(' log").trim().parse::<usize>().unwrap();
    let before = count();
    sandbox.sh(script);
    count() - before
}

/// The further requests of a first listing before Linux 6.16, which asks for only 4 KiB of entries at a time.
fn small_listings() -> usize {
    const ENTRY_SIZE: usize = 168;
    let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let version: Vec<u32> = release.split(['.', '-']).take(2).map(|number| number.parse().unwrap()).collect();
    if version < vec![6, 16] { FILES.div_ceil(4096 / ENTRY_SIZE) } else { 0 }
}

#[test]
fn listing_takes_no_request_per_file() {
    let sandbox = logged("");
    let first = requests(&sandbox, "ls -l mnt");
    assert!((3..25 + small_listings()).contains(&first), "{first}");
    assert!(requests(&sandbox, "ls -l mnt") < 8);
}

#[test]
fn reading_on_a_writable_mount_takes_an_open_and_a_release_per_file() {
    let sandbox = logged("");
    for _cold_then_warm in 0..2 {
        assert!((2 * FILES..2 * FILES + 30 + small_listings()).contains(&requests(&sandbox, READ_ALL)));
    }
}

#[test]
fn reading_on_a_read_only_mount_takes_at_most_one_request_per_file_and_then_none() {
    let sandbox = logged("ro");
    assert!(requests(&sandbox, READ_ALL) < FILES + 30 + small_listings());
    assert!(requests(&sandbox, READ_ALL) < 8);
}

#[test]
fn a_save_leaves_the_other_members_cached() {
    let sandbox = logged("");
    sandbox
        .sh(&format!("{READ_ALL}; cp $DATA/omf/tiny/greet.obj mnt/m0.obj; mv mnt/m0.obj mnt/new.obj; rm mnt/new.obj"));
    let others = "mnt/m{1..499}.obj";
    assert!(requests(&sandbox, &format!("stat {others}")) < 8);
    assert!(requests(&sandbox, &format!("cat {others} | wc -c")) < 2 * FILES + 8);
}
