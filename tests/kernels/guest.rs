//! The guest's disks and file servers.

use crate::support::*;
use std::process::{Command, Stdio};
use std::sync::LazyLock;

/// Goes before a command, to run it as an ordinary user.
pub const AS_USER: &str = "setpriv --reuid 1 --regid 1 --clear-groups";

/// An empty sandbox. Panics outside the guest, before anything has been done to the machine.
pub fn sandbox() -> Sandbox {
    assert!(std::env::var_os("LIBRARYFS_GUEST").is_some(), "run these tests with scripts/test-kernels");
    Sandbox::new()
}

/// A filesystem that is mounted by one of the kernel's drivers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Driver {
    Vfat,
    /// FAT with 8.3 names only.
    Msdos,
    Exfat,
    /// Its files belong to the user of [`AS_USER`].
    Ntfs3,
    Btrfs,
    Xfs,
    Nfs,
    Smb,
}

impl Driver {
    /// A sandbox with an empty disk on `lib`. A share's own files are in `server`.
    pub fn sandbox(self) -> Sandbox {
        let sandbox = sandbox();
        let format = |mkfs: &str, mount: &str| {
            let script = format!("mkdir lib; truncate -s 300M image; {mkfs} image; mount -i -o loop {mount} image lib");
            sandbox.expect(&script, 0, "");
        };
        match self {
            Driver::Vfat => format("mkfs.vfat", "-t vfat"),
            Driver::Msdos => format("mkfs.vfat", "-t msdos"),
            Driver::Exfat => format("mkfs.exfat", "-t exfat"),
            Driver::Ntfs3 => format("mkntfs -qFf", "-t ntfs3 -o uid=1,gid=1"),
            Driver::Btrfs => format("mkfs.btrfs -q", "-t btrfs"),
            Driver::Xfs => format("mkfs.xfs -q", "-t xfs"),
            Driver::Nfs => mount_nfs(&sandbox, "lib", "4.2"),
            Driver::Smb => mount_smb(&sandbox, "lib"),
        }
        sandbox
    }
}

/// Each server is started once, serves the folder that has all sandboxes, and ends with the guest.
fn start_server(name: &str) {
    let script = format!("{PROJECT}/tests/kernels/servers.sh");
    let status = Command::new("bash").args([&script, name]).stdin(Stdio::null()).status().unwrap();
    assert!(status.success(), "the {name} server did not start");
}

pub static NFS_SERVER: LazyLock<()> = LazyLock::new(|| start_server("nfs"));
static SMB_SERVER: LazyLock<()> = LazyLock::new(|| start_server("smb"));

/// Mounts the sandbox's `server` over NFS. To the server, each version is another client.
pub fn mount_nfs(sandbox: &Sandbox, point: &str, version: &str) {
    LazyLock::force(&NFS_SERVER);
    sandbox.sh(&format!(
        "mkdir -p server {point}; mount -t nfs -o vers={version},nosharecache 127.0.0.1:/${{PWD##*/}}/server {point}"
    ));
}

/// Mounts the sandbox's `server` over SMB, with a connection of its own, as another machine would.
pub fn mount_smb(sandbox: &Sandbox, point: &str) {
    LazyLock::force(&SMB_SERVER);
    sandbox.sh(&format!(
        "mkdir -p server {point}
        mount -t cifs -o user=root,pass=test,nosharesock //127.0.0.1/sandboxes/${{PWD##*/}}/server {point}"
    ));
}

/// A sandbox whose share has `x.a`, with these many of [`Kind::members`]. Its clients are `lib` and `lib2`.
pub fn two_clients(driver: Driver, count: usize) -> Sandbox {
    let sandbox = driver.sandbox();
    match driver {
        Driver::Nfs => mount_nfs(&sandbox, "lib2", "4.1"),
        Driver::Smb => mount_smb(&sandbox, "lib2"),
        _ => panic!("{driver:?} is no share"),
    }
    sandbox.make_library("server/x.a", "", &Kind::Ar.members(count));
    sandbox
}

/// The members of `x.a`, as the server has it.
pub fn on_server(sandbox: &Sandbox) -> Vec<(String, Vec<u8>)> {
    Kind::Ar.parse(&sandbox.read("server/x.a"))
}

/// Adds a member whose content is its name, and says whether `close` acknowledged it.
pub fn add(sandbox: &Sandbox, point: &str, name: &str) -> bool {
    let written = write(sandbox.path(point).join(name), name.as_bytes());
    written.inspect_err(|error| eprintln!("{point}/{name}: {error}")).is_ok()
}

/// Takes names that [`add`] has acknowledged.
#[track_caller]
pub fn assert_none_is_lost(sandbox: &Sandbox, acknowledged: &[String]) {
    let stored = on_server(sandbox);
    let is_lost = |name: &&String| !stored.contains(&(name.to_string(), name.as_bytes().to_vec()));
    let lost: Vec<&String> = acknowledged.iter().filter(is_lost).collect();
    assert!(lost.is_empty(), "of {} acknowledged members, these are lost: {lost:?}", acknowledged.len());
}
