//! Everyday saves on each kind of disk, and the habits of some.

use crate::guest::*;
use crate::support::*;

fn everyday_saves(driver: Driver) {
    let sandbox = driver.sandbox();
    for (kind, options) in [(Kind::Omf, ""), (Kind::Lbr, "save=idle"), (Kind::Ar, "")] {
        kind.create(&sandbox, 4);
        assert_eq!(sandbox.mount(kind.library(), options), "", "{kind:?}");
        let member = |number| format!("mnt/{}", kind.name(number));
        std::fs::rename(sandbox.path(&member(2)), sandbox.path(&member(4))).unwrap();
        sandbox.put(&member(1), &kind.content(11));
        std::fs::remove_file(sandbox.path(&member(0))).unwrap();
        sandbox.put(&member(5), &kind.content(5));
        sandbox.unmount();

        let mut stored = kind.on_disk(&sandbox);
        stored.sort();
        let expected = [(1, 11), (3, 3), (4, 2), (5, 5)].map(|(number, seed)| (kind.name(number), kind.content(seed)));
        assert!(stored == expected, "{kind:?}");
    }
    // No temporary file stays, though a share may list one for a moment.
    eventually(|| sandbox.list("lib").len() == KINDS.len());
}

macro_rules! everyday_saves {
    ($($test:ident: $driver:ident,)*) => {
        $(#[test]
        fn $test() {
            everyday_saves(Driver::$driver);
        })*
    };
}

everyday_saves! {
    everyday_saves_work_on_vfat: Vfat,
    everyday_saves_work_on_msdos: Msdos,
    everyday_saves_work_on_exfat: Exfat,
    everyday_saves_work_on_ntfs3: Ntfs3,
    everyday_saves_work_on_btrfs: Btrfs,
    everyday_saves_work_on_xfs: Xfs,
    everyday_saves_work_on_nfs: Nfs,
    everyday_saves_work_on_smb: Smb,
}

#[test]
fn an_ordinary_user_saves_again_and_again_on_ntfs3() {
    let sandbox = Driver::Ntfs3.sandbox();
    sandbox.make_library("x.a", "", &Kind::Ar.members(3));
    sandbox.sh(&format!(
        "cp '{BINARY}' .; chown 1:1 . x.a
        {AS_USER} sh -ec 'cat x.a > lib/x.a; ./libraryfs lib/x.a mnt; rm mnt/m2.obj mnt/m1.obj; ./libraryfs unmount mnt'"
    ));
    assert!(Kind::Ar.on_disk(&sandbox) == Kind::Ar.members(1));
}

#[test]
fn create_and_undo_need_no_long_names() {
    let sandbox = Driver::Msdos.sandbox();
    sandbox.sh("libraryfs create lib/eightchr.lbr; cp lib/eightchr.lbr empty; libraryfs lib/eightchr.lbr mnt");
    sandbox.put("mnt/NOTE", b"text");
    sandbox.unmount();
    assert_eq!(lbr::members(&sandbox.read("lib/eightchr.lbr")), [("NOTE".into(), b"text".to_vec())]);
    sandbox.expect("libraryfs undo lib/eightchr.lbr", 0, "before step 1");
    assert!(sandbox.read("lib/eightchr.lbr") == sandbox.read("empty"));
}

#[test]
fn a_library_has_one_history_under_all_its_spellings() {
    for driver in [Driver::Vfat, Driver::Exfat, Driver::Smb] {
        let sandbox = driver.sandbox();
        sandbox.make_library("lib/Work/Mine.a", "", &Kind::Ar.members(2));
        sandbox.sh("libraryfs lib/WORK/MINE.A mnt; rm mnt/m1.obj; libraryfs unmount mnt");
        assert_eq!(sandbox.list("lib/Work"), ["Mine.a"], "{driver:?}");
        sandbox.expect("libraryfs history lib/Work/Mine.a", 0, "removed m1.obj");
        sandbox.expect("libraryfs undo lib/work/mine.a", 0, "before step 1");
        assert!(Kind::Ar.parse(&sandbox.read("lib/Work/Mine.a")) == Kind::Ar.members(2), "{driver:?}");
    }
}
