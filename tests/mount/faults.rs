//! A save that fails fails its call, changes nothing, and leaves a working mount.

use crate::support::*;
use std::fs;

pub fn mount_with_shim(sandbox: &Sandbox, source: &str, options: &str) {
    sandbox.sh(&format!(
        "cc -shared -fPIC -o failing.so '{PROJECT}/tests/mount/failing.c'
        SANDBOX=$PWD LD_PRELOAD=$PWD/failing.so libraryfs {source} mnt -o '{options}'"
    ));
}

/// A library that mounts plainly without a warning, mounted again with the shim.
pub fn mounted_with_shim(kind: Kind, count: usize, options: &str) -> Sandbox {
    let sandbox = kind.mounted(count, "");
    sandbox.unmount();
    mount_with_shim(&sandbox, kind.library(), options);
    sandbox
}

fn every_change_fails(sandbox: &Sandbox, kind: Kind, expected: i32) {
    let before = sandbox.read(kind.library());
    let path = |number| sandbox.path(&format!("mnt/{}", kind.name(number)));
    let results = [
        write(path(0), &kind.content(7)),
        write(path(7), &kind.content(7)),
        fs::remove_file(path(0)),
        fs::rename(path(0), path(1)),
        fs::rename(path(0), path(8)),
    ];
    assert_eq!(results.map(errno), [Some(expected); 5], "{kind:?}");
    assert!(sandbox.read(kind.library()) == before && sandbox.files("mnt") == kind.members(2), "{kind:?}");
    assert!(!sandbox.list("lib").iter().any(|name| name.starts_with('.')));
}

fn works_again(sandbox: &Sandbox, kind: Kind) {
    sandbox.put(&format!("mnt/{}", kind.name(2)), &kind.content(2));
    assert_eq!(kind.on_disk(sandbox), kind.members(3));
}

#[test]
fn a_failing_write_sync_or_rename_is_reported_with_its_errno() {
    for kind in KINDS {
        let sandbox = mounted_with_shim(kind, 2, "");
        for (call, expected) in [("write", libc::EDQUOT), ("fsync", libc::EIO), ("rename", libc::EACCES)] {
            sandbox.sh(&format!("rm -f fail-*; touch fail-{call}"));
            every_change_fails(&sandbox, kind, expected);
        }
        sandbox.assert_status("syncing the library: Input/output error");
        sandbox.sh("rm fail-*");
        works_again(&sandbox, kind);
    }
}

#[test]
fn a_full_disk_is_reported() {
    for kind in KINDS.into_iter().filter(|_| is_root()) {
        let sandbox = kind.mounted(2, "");
        sandbox.unmount();
        sandbox.sh("cp lib/* saved; mount -t tmpfs -o size=256k none lib");
        sandbox.run(&format!("cp saved {}; cat /dev/zero > lib/filler", kind.library()));
        sandbox.mount(kind.library(), "");
        every_change_fails(&sandbox, kind, libc::ENOSPC);
        sandbox.sh("rm lib/filler");
        works_again(&sandbox, kind);
    }
}

#[test]
fn a_failed_idle_save_is_reported_by_sync_later_changes_and_unmount() {
    let (kind, sandbox) = (Kind::Lbr, mounted_with_shim(Kind::Lbr, 2, "save=idle"));
    sandbox.expect("touch fail-fsync; echo precious > mnt/A; sync mnt", 1, "Input/output error");
    assert_eq!(errno(write(sandbox.path("mnt/B"), b"more")), Some(libc::EIO));
    sandbox.assert_status("unsaved: A: not saved");
    sandbox.expect("libraryfs unmount mnt", 5, "rescued to");
    assert_eq!(
        (sandbox.sh("cat state/libraryfs/*/x.lbr/A"), kind.on_disk(&sandbox)),
        ("precious\n".into(), kind.members(2))
    );
}
