//! What else the state directory has, and how to be rid of it.

use crate::support::*;

#[test]
fn member_times_survive_a_remount_or_a_kill_unless_the_member_was_changed() {
    let sandbox = Kind::Omf.mounted(3, "");
    sandbox.sh("libraryfs unmount mnt; touch -d @1000 lib/x.lib; libraryfs lib/x.lib mnt");
    sandbox.sh("cp mnt/m0.obj new.obj; touch -d @2000.5 new.obj; cp -p new.obj mnt; touch -d @3000 mnt/m1.obj");
    let times = || sandbox.sh("stat -c %.1Y mnt/m0.obj mnt/m1.obj mnt/m2.obj mnt/new.obj | xargs");
    sandbox.remount("lib/x.lib");
    assert_eq!(times(), "1000.0 3000.0 1000.0 2000.5\n");

    sandbox.sh(&format!("cp new.obj mnt/last.obj; kill -KILL {}", sandbox.daemon()));
    sandbox.expect("libraryfs unmount mnt", 0, "cleared");
    let mut other = libraryfs::Library::open(sandbox.path("lib/x.lib")).unwrap();
    other.insert("m2.obj", &Kind::Omf.content(9)).and_then(|()| other.save()).unwrap();
    drop(other);
    sandbox.sh("touch -d @4000 lib/x.lib; libraryfs lib/x.lib mnt");
    assert_eq!(times(), "1000.0 3000.0 4000.0 2000.5\n");
}

#[test]
fn a_killed_daemons_scratch_files_are_named_at_the_next_mount() {
    for source in ["lib/x.lib", "lib"] {
        let sandbox = Kind::Omf.mounted(0, "");
        sandbox.sh("echo precious > mnt/notes.tmp; echo passing > mnt/.gone");
        let copies = || sandbox.run("cat state/libraryfs/scratch/*/*/library | grep -o x.lib | wc -l").stdout;
        eventually(|| copies() == "2\n");
        sandbox.sh("rm mnt/.gone");
        eventually(|| copies() == "1\n");
        assert_eq!(sandbox.sh("libraryfs lib/x.lib second -o ro; libraryfs unmount second"), "");
        signal(sandbox.daemon(), libc::SIGKILL);
        sandbox.expect("libraryfs unmount mnt", 0, "cleared");
        let said = sandbox.mount(source, "");
        assert!(said.contains("notes.tmp: a mount that was killed") && said.lines().count() == 1, "{said}");
        assert_eq!(std::fs::read(said.trim().rsplit(' ').next().unwrap()).unwrap(), b"precious\n");
        sandbox.unmount();
        assert_eq!(sandbox.mount(source, ""), "");
    }
}

#[test]
fn history_off_keeps_nothing_and_clear_removes_the_old_content() {
    let sandbox = Kind::Ar.mounted(0, "history=off");
    sandbox.sh("echo secret > mnt/a; rm mnt/a; libraryfs unmount mnt; test ! -e state");
    sandbox.expect("libraryfs undo lib/x.a", 1, "nothing in its history");

    sandbox.sh("libraryfs lib/x.a mnt; echo secret > mnt/a; sync mnt; rm mnt/a; grep -rq secret state");
    assert_eq!(sandbox.sh("find state/libraryfs -type d -printf '%m\\n' | sort -u"), "700\n");
    sandbox.expect("libraryfs history --clear mnt", 0, "steps removed: 2");
    assert_eq!((sandbox.sh("find state -type f"), sandbox.list("mnt/.history")), (String::new(), vec![]));
    sandbox.expect("libraryfs history missing.a", 1, "No such file");
}

#[test]
fn steps_older_than_thirty_days_go() {
    let sandbox = Kind::Lbr.mounted(3, "");
    sandbox.sh("rm mnt/M0.OBJ; sync mnt; rm mnt/M1.OBJ; sync mnt");
    sandbox.sh("cd state/libraryfs/history/v2/*; touch -d '31 days ago' 1/changes; touch -d '29 days ago' 2/changes");
    sandbox.remount("lib/x.lbr");
    assert_eq!(sandbox.list("mnt/.history"), ["2"]);
}

/// The layout is users' data, so it is written here by hand and not by the product.
#[test]
fn a_history_in_the_documented_layout_is_read() {
    let sandbox = Kind::Ar.mounted(1, "");
    let (old, crc) = (sandbox.read("lib/x.a"), crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC));
    let hash = crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(sandbox.path("lib/x.a").to_str().unwrap().as_bytes());
    let (step, sum) = (format!("state/libraryfs/history/v2/x.a-{hash:016x}/7"), crc.checksum(&Kind::Ar.content(0)));
    let changes =
        format!("removed\tm0.obj\nold\tm0.obj\t{sum:08x}\nadded\tb\nremoved\tb\nkept\tb\t1-b\nleft\t00000000\n");
    sandbox.put(&format!("{step}/before-{:08x}", crc.checksum(&old)), &old);
    sandbox.put(&format!("{step}/changes"), changes.as_bytes());
    sandbox.put(&format!("{step}/kept/1-b"), b"kept");
    sandbox.expect("libraryfs history mnt", 0, "added b; removed m0.obj, b");
    assert_eq!(sandbox.files("mnt/.history/7"), [("b".into(), b"kept".into()), ("m0.obj".into(), Kind::Ar.content(0))]);
    sandbox.expect("ar d lib/x.a m0.obj; libraryfs undo lib/x.a 7", 0, "before step 7");
    assert_eq!(sandbox.read("lib/x.a"), old);
}

#[test]
fn a_member_that_a_redo_brings_back_has_a_fresh_time() {
    let sandbox = Kind::Omf.mounted(2, "");
    sandbox.sh("cp mnt/m1.obj new; touch -d @2000 new; cp -p new mnt/m0.obj; libraryfs unmount mnt");
    sandbox.sh("libraryfs undo lib/x.lib; libraryfs undo lib/x.lib; libraryfs lib/x.lib mnt; test mnt/m0.obj -nt new");
}

#[test]
fn root_makes_no_folder_in_another_users_home() {
    if is_root() {
        let sandbox = Kind::Omf.mounted(2, "");
        sandbox.put(
            "script",
            b"mount --bind roots ~root; export HOME=$PWD/home; unset XDG_STATE_HOME
            libraryfs lib/x.lib mnt; rm mnt/m0.obj; libraryfs unmount mnt; libraryfs undo lib/x.lib",
        );
        // The build may be in root's home, which the script hides.
        sandbox.sh(&format!("libraryfs unmount mnt; mkdir roots home bin; chown 1000 home; cp '{BINARY}' bin"));
        sandbox.sh("PATH=$PWD/bin:$PATH unshare -m bash -e script");
        assert!(sandbox.list("home").is_empty());
        assert!(sandbox.exists("roots/.local/state/libraryfs/history"));
    }
}
