//! The library on USB sticks, NTFS partitions, FUSE filesystems and container volumes.

use crate::support::*;
use std::os::fd::{AsRawFd, FromRawFd};

const NOBODY: &str = "setpriv --reuid 65534 --regid 65534 --clear-groups";

/// The names beside the library, once any that a FUSE filesystem hides for a moment have gone.
fn only_the_library_is_left(sandbox: &Sandbox) {
    eventually(|| sandbox.list("lib").iter().all(|name| !name.starts_with('.')));
}

#[test]
fn everyday_saves_work_on_each_disk() {
    let disks = [Disk::Plain, Disk::Bindfs, Disk::Tmpfs, Disk::Overlay, Disk::Ext4, Disk::Exfat, Disk::Ntfs];
    for disk in disks.into_iter().filter(|_| is_root()) {
        for (kind, options) in [(Kind::Omf, ""), (Kind::Lbr, "save=idle"), (Kind::Ar, "")] {
            let sandbox = disk.mounted(kind, 4, options);
            let [m0, m1, m2, m3, m4] = [0, 1, 2, 3, 4].map(|number| kind.name(number));
            sandbox.sh(&format!(
                "cp mnt/{m0} mnt/{m1} .; mv mnt/{m2} mnt/{m4}; cp {m0} mnt/{m1}; install {m1} mnt/{m0}; rm mnt/{m3}
                rsync -I {m0} mnt/{m3}; sync mnt"
            ));
            let expected = [(m0, 1), (m1, 0), (m4, 2), (m3, 0)].map(|(name, seed)| (name, kind.content(seed)));
            assert!(kind.on_disk(&sandbox) == expected, "{kind:?} on {disk:?}");
            sandbox.expect(&format!("libraryfs {} second", kind.library()), 4, "another mount");
            sandbox.unmount();
            only_the_library_is_left(&sandbox);
        }
    }
}

#[test]
fn create_repair_and_rescue_need_no_hard_links() {
    if is_root() {
        let sandbox = Disk::Exfat.mounted(Kind::Omf, 0, "");
        sandbox.unmount();
        sandbox.expect("libraryfs create lib/x.lib", 1, "File exists");
        sandbox.expect(
            "cp $DATA/omf/crowd/tlib302.lib lib/old.lib; libraryfs check --repair lib/old.lib",
            0,
            "repaired",
        );
        assert!(sandbox.read("lib/old.lib.bak") == data("omf/crowd/tlib302.lib"));
        sandbox.sh("XDG_STATE_HOME=$PWD/lib/state libraryfs lib/x.lib mnt; echo kept > mnt/.notes");
        sandbox.expect("libraryfs unmount mnt; cat lib/state/libraryfs/*/x.lib/.notes", 0, "kept\n");
    }
}

#[test]
fn the_name_is_never_empty_where_open_files_are_renamed_away() {
    if is_root() {
        let sandbox = Disk::Bindfs.mounted(Kind::Lbr, 20, "");
        let folder = std::ffi::CString::new(sandbox.path("under").to_str().unwrap()).unwrap();
        let mut events = unsafe { std::fs::File::from_raw_fd(libc::inotify_init1(libc::O_NONBLOCK | libc::O_CLOEXEC)) };
        unsafe { libc::inotify_add_watch(events.as_raw_fd(), folder.as_ptr(), libc::IN_MOVED_FROM | libc::IN_DELETE) };
        sandbox.sh("rm mnt/*.OBJ");
        let mut gone = vec![0; 1 << 16];
        assert!(std::io::Read::read(&mut events, &mut gone).unwrap() > 0);
        let names: Vec<&[u8]> = gone.split(|&byte| byte == 0).collect();
        assert!(names.iter().any(|name| name.ends_with(b".libraryfs-save")) && !names.contains(&&b"x.lbr"[..]));
    }
}

#[test]
fn a_rename_that_fails_halfway_never_costs_the_last_copy() {
    for also_copying in [false, true].into_iter().filter(|_| is_root()) {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "cc -shared -fPIC -o failing.so '{PROJECT}/tests/mount/failing.c'; mkdir under lib
            SANDBOX=$PWD LD_PRELOAD=$PWD/failing.so bindfs under lib"
        ));
        Kind::Lbr.create(&sandbox, 2);
        sandbox.mount("lib/x.lbr", "");
        // Because of this reader, bindfs first renames the library away.
        let reader = std::fs::File::open(sandbox.path("lib/x.lbr")).unwrap();
        let flags = if also_copying { "fail-rename fail-create" } else { "fail-rename" };
        let removal = sandbox.run(&format!("touch {flags}; rm mnt/M1.OBJ"));
        drop(reader);
        if also_copying {
            assert_eq!(removal.code, Some(1));
            sandbox.expect("libraryfs unmount mnt", 5, "is kept as");
            sandbox.expect("libraryfs lib/x.lbr mnt", 1, "a failed save has left");
            sandbox.sh("mv under/.x.lbr.*-*.libraryfs-save under/x.lbr");
        } else {
            assert_eq!(removal.code, Some(0), "{}", removal.stderr);
        }
        assert_eq!(Kind::Lbr.parse(&sandbox.read("under/x.lbr")), Kind::Lbr.members(1));
    }
}

#[test]
fn two_writers_that_share_no_lock_lose_no_acknowledged_change() {
    if is_root() {
        let sandbox = &Disk::Bindfs.mounted(Kind::Ar, 0, "");
        sandbox.sh("libraryfs under/x.a other");
        let add = |point: &'static str| {
            let names = (0..60).map(move |number| format!("{point}{number}"));
            names.filter(|name| write(sandbox.path(point).join(name), name.as_bytes()).is_ok()).collect::<Vec<_>>()
        };
        let acknowledged = std::thread::scope(|scope| {
            ["mnt", "other"].map(|point| scope.spawn(move || add(point))).map(|writer| writer.join().unwrap())
        });
        let stored = Kind::Ar.parse(&sandbox.read("under/x.a"));
        assert!(acknowledged.iter().all(|names| !names.is_empty()));
        for name in acknowledged.concat() {
            assert!(stored.contains(&(name.clone(), name.clone().into_bytes())), "{name}");
        }
    }
}

#[test]
fn a_change_that_leaves_the_stamp_alone_is_shown_and_not_overwritten() {
    for disk in [Disk::CoarseExt2, Disk::Exfat, Disk::Bindfs].into_iter().filter(|_| is_root()) {
        let sandbox = disk.mounted(Kind::Ar, 0, "");
        let path = sandbox.path(if disk == Disk::Bindfs { "under/x.a" } else { "lib/x.a" });
        sandbox.put("mnt/note", b"text 0");
        for round in 1..=4u8 {
            sandbox.put("mnt/count", &[round]);
            let mut image = std::fs::read(&path).unwrap();
            let at = image.windows(5).position(|text| text == b"text ").unwrap() + 5;
            assert_eq!(image[at], b'0' + round - 1, "{disk:?}");
            image[at] += 1;
            std::fs::write(&path, image).unwrap();
        }
        eventually(|| sandbox.read("mnt/note") == b"text 4");
    }
}

#[test]
fn a_mount_is_writable_only_if_a_save_can_succeed() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    Disk::Ntfs.mount(&sandbox, "fixed");
    sandbox.put(
        "script",
        format!(
            "mount -t tmpfs none dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
            access() {{ $2 ./libraryfs $1 home/mnt 2> /dev/null; $2 ./libraryfs status home/mnt | grep access; $2 ./libraryfs unmount home/mnt; }}
            ./libraryfs create fixed/x.lbr; access fixed/x.lbr '{NOBODY}'
            ./libraryfs create home/x.lbr; chown 65534:7 home/x.lbr; access home/x.lbr '{NOBODY}'
            touch bound; mount --bind home/x.lbr bound; access bound"
        )
        .as_bytes(),
    );
    let said = sandbox.sh("mkdir dev home; chown 65534 home; cp $(command -v libraryfs) .; unshare -m bash -e script");
    let expected = ["access: writable", "keeping the group", "itself a mount point"];
    assert!(
        said.lines().count() == 3 && said.lines().zip(expected).all(|(line, words)| line.contains(words)),
        "{said}"
    );
    assert_eq!(sandbox.list("home"), ["x.lbr"]);
}

#[test]
fn what_close_acknowledged_survives_a_power_cut() {
    for kind in KINDS.into_iter().filter(|_| is_root()) {
        let sandbox = Disk::Ext4.mounted(kind, 1, "");
        sandbox.sh("sync -f lib");
        sandbox.put(&format!("mnt/{}", kind.name(1)), &kind.content(1));
        sandbox.put("lib/control", b"not synced");
        std::fs::copy(sandbox.path("image"), sandbox.path("cut")).unwrap();
        sandbox.sh("mkdir after; mount -o loop cut after");
        assert!(kind.parse(&sandbox.read(&kind.library().replace("lib/", "after/"))) == kind.members(2), "{kind:?}");
        assert!(!sandbox.exists("after/control"), "the copy has what was never synced, so it proves nothing");
    }
}

#[test]
fn the_path_is_resolved_at_each_save() {
    let sandbox = Kind::Omf.mounted(3, "");
    sandbox.sh("mv lib/x.lib first; ln -s ../first lib/x.lib; rm mnt/m2.obj");
    sandbox.sh("cp first second; ln -sf ../second lib/x.lib; rm mnt/m1.obj; test -L lib/x.lib");
    let members = ["first", "second"].map(|name| Kind::Omf.parse(&sandbox.read(name)));
    assert_eq!(members, [Kind::Omf.members(2), Kind::Omf.members(1)]);
}

#[test]
fn a_library_renamed_under_a_folder_mount_is_writable_at_once() {
    let sandbox = Kind::Omf.mounted(3, "");
    sandbox.sh("libraryfs unmount mnt; libraryfs lib mnt -o rw; rm mnt/x.lib/m2.obj");
    sandbox.sh("mkdir lib/sub; mv lib/x.lib lib/sub/y.lib; rm mnt/sub/y.lib/m1.obj");
    assert_eq!(Kind::Omf.parse(&sandbox.read("lib/sub/y.lib")), Kind::Omf.members(1));
}

#[test]
fn a_library_that_could_not_be_read_for_a_while_is_read_later() {
    for (source, member) in [("lib/x.lib", "mnt/greet.obj"), ("lib", "mnt/x.lib/greet.obj")] {
        let sandbox = Kind::Omf.mounted(1, "");
        sandbox.remount(source);
        sandbox.put("next", &data("omf/tiny/ms320.lib"));
        let leased = std::fs::File::options().write(true).open(sandbox.path("next")).unwrap();
        unsafe { libc::signal(libc::SIGIO, libc::SIG_IGN) };
        assert_eq!(unsafe { libc::fcntl(leased.as_raw_fd(), libc::F_SETLEASE, libc::F_WRLCK) }, 0);
        std::fs::rename(sandbox.path("next"), sandbox.path("lib/x.lib")).unwrap();
        eventually(|| !sandbox.exists(member) && !sandbox.sh("libraryfs status mnt").contains("warnings: none"));
        drop(leased);
        eventually(|| sandbox.exists(member));
    }
}
