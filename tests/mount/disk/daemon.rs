//! The daemon behaves as a daemon should.

use crate::support::*;

#[test]
fn it_keeps_none_of_its_callers_descriptors() {
    let sandbox = Kind::Omf.mounted(0, "");
    sandbox.unmount();
    sandbox.sh("flock lock libraryfs lib/x.lib mnt 7>&1 | cat; flock -n lock true");
}

#[test]
fn a_signal_ends_its_own_mount_and_never_a_successor() {
    let sandbox = Kind::Omf.mounted(1, "");
    let (old, reader) = (sandbox.daemon(), std::fs::File::open(sandbox.path("mnt/m0.obj")).unwrap());
    sandbox.sh("fusermount3 -uz mnt; libraryfs create y.lbr; libraryfs y.lbr mnt");
    signal(old, libc::SIGTERM);
    std::thread::sleep(std::time::Duration::from_millis(200));
    drop(reader);
    eventually(|| !std::path::Path::new(&format!("/proc/{old}/fd/0")).exists());
    sandbox.assert_status("y.lbr");

    sandbox.sh("libraryfs unmount mnt; libraryfs y.lbr in/mnt; mv in moved; kill $(libraryfs status moved/mnt | sed -n 's/^daemon: //p')");
    eventually(|| sandbox.mounts().is_empty());
}

#[test]
fn generic_options_are_taken_or_refused_with_a_reason() {
    let sandbox = Kind::Omf.mounted(0, "defaults,user=me,X-mount.mkdir,noexec,exec,save=idle,sync");
    sandbox.assert_status("save=close");
    assert!(!sandbox.sh("findmnt mnt").contains("noexec"));
    sandbox.expect("libraryfs lib/x.lib mnt -o remount,ro", 2, "unmount it and mount it again");
}

/// The stand-in says what fusermount3 says on a disk that it does not know.
#[test]
fn a_mount_point_that_fusermount3_refuses_is_explained() {
    if is_root() {
        let sandbox = Kind::Omf.mounted(0, "");
        let refusal = "fusermount3: mounting over filesystem type 0x01021997 is forbidden";
        sandbox.put("bin/fusermount3", format!("#!/bin/sh\n[ $1 = -h ] || echo '{refusal}' >&2; exit 1\n").as_bytes());
        sandbox.put(
            "script",
            b"mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
            PATH=$PWD/bin:$PATH setpriv --reuid 65534 --regid 65534 --clear-groups ./libraryfs lib/x.lib dev -o ro",
        );
        let script = "chmod +x bin/*; mkdir dev; cp $(command -v libraryfs) .; unshare -m bash -e script";
        sandbox.expect(script, 1, "name a mount point elsewhere");
    }
}
