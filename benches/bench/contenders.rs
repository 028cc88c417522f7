//! Who is measured, and how each is mounted.

use crate::measure::{Mounted, is_installed, sh};

pub const PLAIN: &str = "plain directory";
pub const OURS: &str = "libraryfs";
pub const OURS_READ_ONLY: &str = "libraryfs -o ro";

pub struct Contender {
    pub name: &'static str,
    /// What is mounted a fresh copy of, and that copy's name.
    files: (&'static str, &'static str),
    pub mount: &'static str,
    /// The command that gets what was written to disk, for those that write.
    pub finish: Option<&'static str>,
}

/// These peers write the archive only after the unmount, and then exit.
const UNMOUNT_AND_WAIT: &str = "fusermount3 -u mnt; flock running true; sync copy.*";

pub fn all(format: &str) -> Vec<Contender> {
    let contender = |name, files, mount, finish| Contender { name, files, mount, finish };
    let mut all = vec![
        contender(OURS, ("original", "copy.a"), "$L copy.a mnt -o save=idle", Some("sync mnt")),
        contender(OURS_READ_ONLY, ("original", "copy.a"), "$L copy.a mnt -o ro", None),
    ];
    let mut peers = vec![
        contender(
            "archivemount",
            ("original.tar", "copy.tar"),
            "archivemount -o nobackup copy.tar mnt",
            Some(UNMOUNT_AND_WAIT),
        ),
        contender("fuse-zip", ("original.zip", "copy.zip"), "fuse-zip copy.zip mnt", Some(UNMOUNT_AND_WAIT)),
    ];
    if format == "ar" {
        peers.push(contender("fuse-archive", ("original", "copy.a"), "fuse-archive -q copy.a mnt", None));
        peers.push(contender(
            "ratarmount",
            ("original", "copy.a"),
            "ratarmount --index-file :memory: copy.a mnt > /dev/null",
            None,
        ));
    }
    all.extend(peers.into_iter().filter(|peer| is_installed(peer.name)));
    all
}

impl Contender {
    pub fn is_peer(&self) -> bool {
        !self.name.starts_with(OURS)
    }

    /// Makes a fresh copy, and returns the guard that unmounts it.
    pub fn prepare(&self) -> Mounted {
        sh(&format!("rm -f copy.*; mkdir -p mnt; cp {} {}; sync {1}", self.files.0, self.files.1));
        Mounted
    }

    /// A peer's daemon inherits a lock, by which its end is noticed.
    pub fn mount_for_writing(&self) {
        sh(&if self.is_peer() { format!("exec 9> running; flock 9; {}", self.mount) } else { self.mount.into() });
    }
}
