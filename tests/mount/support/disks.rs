//! Other filesystems to keep a library on. All need root.

use super::{Kind, Sandbox};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Disk {
    /// Wherever the sandbox is.
    Plain,
    Bindfs,
    Tmpfs,
    Overlay,
    Ext4,
    /// Its times are whole seconds.
    CoarseExt2,
    Exfat,
    Ntfs,
}

impl Disk {
    /// Mounts an empty one on `point`. The sandbox unmounts it.
    pub fn mount(self, sandbox: &Sandbox, point: &str) {
        let script = match self {
            Disk::Plain => "true",
            Disk::Bindfs => "mkdir under; bindfs under $P",
            Disk::Tmpfs => "mount -t tmpfs none $P",
            Disk::Overlay => {
                "mkdir layers; mount -t tmpfs none layers; cd layers; mkdir low up work
                mount -t overlay -o lowerdir=low,upperdir=up,workdir=work none ../$P"
            }
            Disk::Ext4 => "mkfs.ext4 -q image; mount -o loop image $P",
            Disk::CoarseExt2 => "mke2fs -qF -t ext2 -I 128 image; mount -o loop image $P",
            // A loop device that is detached while in use goes with its last user.
            Disk::Exfat => {
                "mkfs.exfat image; loop=$(losetup -f --show image); mount.exfat-fuse $loop $P; losetup -d $loop"
            }
            Disk::Ntfs => "mkntfs -qFf image; ntfs-3g image $P",
        };
        let image = if script.contains("image") { "truncate -s 16M image" } else { "true" };
        sandbox.expect(&format!("P={point}; mkdir $P; {image}; {script}"), 0, "");
    }

    /// A sandbox with a library of [`Kind::members`] on this disk, mounted on `mnt`.
    pub fn mounted(self, kind: Kind, count: usize, options: &str) -> Sandbox {
        let sandbox = Sandbox::new();
        self.mount(&sandbox, "lib");
        kind.create(&sandbox, count);
        assert_eq!(sandbox.mount(kind.library(), options), "", "{self:?}");
        sandbox
    }
}
