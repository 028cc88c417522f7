//! `mount(8)`, fstab and the desktop.

use crate::support::*;

/// `mount` looks for the binary in the system's folders only, so a private namespace puts it there.
#[test]
fn mount_and_fstab_work() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.put("HELLO.LIB", &data("omf/tiny/ms320.lib"));
    sandbox.put(
        "script",
        b"mount --bind bin /usr/local/bin
        mount -t fuse.libraryfs HELLO.LIB mnt -o ro; readlink mnt/symbols/Greet
        findmnt -no FSTYPE,OPTIONS mnt | cut -d , -f 1-3; umount mnt
        echo $PWD/HELLO.LIB $PWD/mnt fuse.libraryfs rw,nofail,allow_other,log_file=$PWD/log 0 0 > fstab
        mount --fstab fstab --all; rm mnt/greet.obj; umount mnt",
    );
    let printed = sandbox.sh("mkdir bin mnt; cp $(command -v libraryfs) bin; unshare --mount bash -e script");
    assert_eq!(printed, "../greet.obj\nfuse.libraryfs ro,nosuid,nodev\n");
    sandbox.expect("test -f log; libraryfs info HELLO.LIB", 0, "members: 2");
}

#[test]
fn the_desktop_knows_libraries_by_their_content() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "desktop-file-validate '{PROJECT}/packaging/libraryfs.desktop'
        install -D -t .local/share/mime/packages '{PROJECT}/packaging/libraryfs.xml'
        XDG_DATA_HOME=$PWD/.local/share update-mime-database .local/share/mime
        cp $DATA/omf/tiny/ms320.lib omf; cp $DATA/lbr/lbr/MIXED.LBR lbr; cp $DATA/ar/import.lib ar; echo text > X.LBR
        cp $DATA/omf/tiny/greet.obj .; echo '%TGIF 4.2' > drawing.obj; echo 'v 0 0 0' > mesh.obj
        libraryfs create pages --format omf --page-size 32768"
    ));
    let entry = std::fs::read_to_string(format!("{PROJECT}/packaging/libraryfs.desktop")).unwrap();
    for (file, kind, is_opened) in [
        ("omf", "application/x-omf-library", true),
        ("pages", "application/x-omf-library", true),
        ("lbr", "application/x-lbr", true),
        ("ar", "application/x-archive", true),
        ("X.LBR", "text/plain", false),
        ("greet.obj", "application/x-object-module", false),
        ("drawing.obj", "application/x-tgif", false),
        ("mesh.obj", "model/obj", false),
    ] {
        let ask = format!("XDG_DATA_HOME=$PWD/.local/share gio info -a standard::content-type {file}");
        sandbox.expect(&ask, 0, &format!("content-type: {kind}\n"));
        assert_eq!(entry.contains(&format!("{kind};")), is_opened);
    }
}

#[test]
fn opening_from_a_file_manager_mounts_once_and_shows_the_folder_or_the_error() {
    let sandbox = Sandbox::new();
    sandbox.put("HELLO.LIB", &data("omf/tiny/ms320.lib"));
    sandbox.put("bin/xdg-open", b"#!/bin/sh\ntest -f \"$1/greet.obj\" && echo \"$1\" >> $HOME/shown\n");
    sandbox.put("bin/zenity", b"#!/bin/sh\necho \"$*\" >> $HOME/shown\n");
    let open = |file: &str| sandbox.run(&format!("PATH=$PWD/bin:$PATH libraryfs mount --open {file}")).code;
    let shown = || String::from_utf8(sandbox.read("shown")).unwrap();
    sandbox.sh("chmod +x bin/*; touch shown");
    assert_eq!([open("HELLO.LIB"), open("HELLO.LIB")], [Some(0); 2]);
    eventually(|| shown() == format!("{}\n", sandbox.path("libraryfs/HELLO.LIB").display()).repeat(2));
    assert_eq!(sandbox.mounts().len(), 1);
    assert_eq!(open("bin/zenity"), Some(3));
    eventually(|| shown().contains("it is a text file"));
    sandbox.sh("libraryfs unmount libraryfs/HELLO.LIB; test ! -e libraryfs");
}

/// A sandbox whose `notify-send` writes a line with its arguments, and then runs `rest`.
fn desktop(library: &[u8], rest: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.put("x.lbr", library);
    sandbox.put("bin/xdg-open", b"#!/bin/sh\n");
    let record = r#"line=$(printf '[%s]' "$@" | tr '\n' '|'); printf '%s\n' "$line" >> $HOME/told"#;
    sandbox.put("bin/notify-send", format!("#!/bin/sh\n{record}\n{rest}\n").as_bytes());
    sandbox.sh("chmod +x bin/*; touch told");
    sandbox
}

fn mount_from_desktop(sandbox: &Sandbox) {
    sandbox.expect("PATH=$PWD/bin:$PATH libraryfs mount --open x.lbr mnt", 0, "");
}

/// Waits for a notification with these words, and returns all so far.
#[track_caller]
fn told(sandbox: &Sandbox, words: &str) -> Vec<String> {
    let all = || String::from_utf8(sandbox.read("told")).unwrap();
    eventually(|| all().contains(words));
    all().lines().map(String::from).collect()
}

/// Zombies count too.
fn has_children(daemon: i32) -> bool {
    let is_child = |status: String| status.contains(&format!("\nPPid:\t{daemon}\n"));
    let mut processes = std::fs::read_dir("/proc").unwrap().flatten();
    processes.any(|process| std::fs::read_to_string(process.path().join("status")).is_ok_and(is_child))
}

#[test]
fn a_refusal_is_told_on_the_desktop_with_its_name_as_text() {
    let sandbox = desktop(&data("lbr/lbr/NULU.LBR"), "");
    mount_from_desktop(&sandbox);
    sandbox.expect(r"mkdir mnt/.Trash-1000 || touch 'mnt/-u <b>&\n'", 1, "Invalid argument");
    let all = told(&sandbox, "up to 8 characters");
    assert_eq!(all.len(), 1);
    assert!(all[0].contains(r"[--][libraryfs][create refused: -u &lt;b&gt;&amp;\\n: a CP/M name"), "{all:?}");
    assert!(!all[0].contains("Trash"));
}

#[test]
fn a_burst_is_told_once_and_a_rescue_after_it_still_gets_out() {
    let sandbox = desktop(&data("lbr/lbr/NULU.LBR"), "");
    mount_from_desktop(&sandbox);
    sandbox.expect("echo work > mnt/.scratch; touch mnt/too-long-a-name-{1..300}", 1, "Invalid argument");
    told(&sandbox, "too-long-a-name-1:");
    sandbox.expect("libraryfs unmount mnt", 0, "rescued to");
    assert_eq!(told(&sandbox, "rescued to").len(), 2);
}

/// What a notifier does if the user presses the button once the file `press` is there.
const PRESS: &str = "case $1 in --action=*) until test -e $HOME/press; do sleep 0.05; done; echo yes; esac";

#[test]
fn deleting_the_folder_brings_one_notification_that_undoes_just_that() {
    let sandbox = desktop(&lbr::build(&[("A", b"1"), ("B", b"2")]), PRESS);
    mount_from_desktop(&sandbox);
    sandbox.sh("echo 3 > mnt/C");
    let before = sandbox.read("x.lbr");
    sandbox.expect("rm mnt/A; sync mnt; rm -rf mnt", 1, "cannot remove");
    let all = told(&sandbox, "Removed 3 members from the library");
    assert_eq!(all.iter().filter(|line| line.starts_with("[--action=yes=Undo]")).count(), 1);
    assert_eq!(lbr::members(&sandbox.read("x.lbr")), []);
    sandbox.put("press", b"");
    told(&sandbox, "as it was before step 2");
    assert_eq!(sandbox.read("x.lbr"), before);
    assert_eq!(sandbox.files("mnt").len(), 3);
}

#[test]
fn a_removal_can_be_undone_from_its_notification_after_the_unmount() {
    let library = lbr::build(&[("A", b"1"), ("B", b"2")]);
    let sandbox = desktop(&library, PRESS);
    mount_from_desktop(&sandbox);
    sandbox
        .sh("echo 3 > mnt/.scratch; rm mnt/.scratch mnt/A mnt/B; echo 4 > mnt/B; libraryfs unmount mnt; touch press");
    assert!(told(&sandbox, "as it was before step 1")[0].contains("Removed A from"));
    assert_eq!(sandbox.read("x.lbr"), library);
}

#[test]
fn a_removal_is_told_without_a_button_if_the_notifier_has_none_or_nothing_can_be_undone() {
    for (options, words) in [("", "undo LIBRARY 1` takes that back"), ("history=off", "no history")] {
        let sandbox = desktop(&lbr::build(&[("A", b"1")]), "case $1 in --action=*) : > $HOME/told; exit 1; esac");
        sandbox.sh(&format!("PATH=$PWD/bin:$PATH libraryfs mount --open x.lbr mnt -o '{options}'; rm mnt/A"));
        sandbox.unmount();
        eventually(|| told(&sandbox, words)[0].starts_with("[--app-name]"));
    }
}

#[test]
fn a_writable_mount_warns_of_removal_on_a_terminal() {
    let sandbox = desktop(&data("lbr/lbr/NULU.LBR"), "");
    let on_terminal = |options| sandbox.sh(&format!("script -qec 'libraryfs x.lbr {options} -o {options}' /dev/null"));
    assert!(on_terminal("rw").contains("`git clean` of a writable mount point empties the library"));
    assert_eq!(on_terminal("ro"), "");
}

#[test]
fn a_read_only_mount_is_told_on_the_desktop_only() {
    let sandbox = desktop(&data("lbr/lbr/LU310.LBR")[..1200], "");
    sandbox.expect("PATH=$PWD/bin:$PATH libraryfs x.lbr mnt; libraryfs unmount mnt", 0, "mounted read-only");
    mount_from_desktop(&sandbox);
    let all = told(&sandbox, "mounted read-only");
    assert!(all.len() == 1 && all[0].contains("RUNS.BIN lacks"), "{all:?}");
}

#[test]
fn a_notifier_that_hangs_and_fails_holds_up_nothing_and_leaves_no_zombie() {
    let sandbox = desktop(&data("lbr/lbr/NULU.LBR"), "while test -e $HOME/hang; do sleep 0.1; done; exit 1");
    sandbox.put("hang", b"");
    mount_from_desktop(&sandbox);
    sandbox.expect("touch mnt/too-long-a-name", 1, "Invalid argument");
    told(&sandbox, "too-long-a-name");
    sandbox.expect("touch mnt/another-long-name || echo a > mnt/A", 0, "Invalid argument");
    let daemon = sandbox.daemon();
    assert!(has_children(daemon));
    sandbox.sh("rm hang");
    eventually(|| !has_children(daemon));
    sandbox.unmount();
}

#[test]
fn without_a_notifier_the_mount_works_as_ever() {
    let sandbox = desktop(&data("lbr/lbr/NULU.LBR"), "");
    sandbox.sh(&format!(
        "rm bin/notify-send; ln -s $(command -v fusermount3) bin; PATH=$PWD/bin '{BINARY}' mount --open x.lbr mnt"
    ));
    sandbox.expect("touch mnt/too-long-a-name || echo work > mnt/.scratch", 0, "Invalid argument");
    sandbox.expect("libraryfs unmount mnt", 0, "rescued to");
}

/// The user's own FUSE mount needs `/dev/fuse`, so a private namespace has one that all may open.
#[test]
fn a_mount_point_that_root_could_not_reach_to_unmount_is_refused() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    sandbox.put("home/HELLO.LIB", &data("omf/tiny/ms320.lib"));
    sandbox.put(
        "home/script",
        b"mkdir under private; bindfs --no-allow-other under private; trap 'fusermount3 -uz private' EXIT
        XDG_STATE_HOME=$PWD/state ./libraryfs HELLO.LIB private/new/mnt",
    );
    let script = "cp $(command -v libraryfs) home; chown -R 1:1 home; mkdir dev
        unshare --mount bash -ec 'mount -t tmpfs dev dev; mknod -m 666 dev/fuse c 10 229; mount --bind dev/fuse /dev/fuse
        cd home; setpriv --reuid 1 --regid 1 --clear-groups bash -e script'";
    sandbox.expect(script, 1, "could not be unmounted");
    assert!(sandbox.list("home/under").is_empty());
}

#[test]
fn a_late_undo_asks_before_it_takes_back_later_work() {
    let press_only_undo = PRESS.replace("--action=*", "--action=yes=Undo");
    let sandbox = desktop(&lbr::build(&[("A", b"1"), ("B", b"2")]), &press_only_undo);
    mount_from_desktop(&sandbox);
    sandbox.sh("rm mnt/A");
    told(&sandbox, "Removed A from");
    sandbox.sh("echo 3 > mnt/WORK; touch press");
    told(&sandbox, "would also take back your changes to WORK");
    let daemon = sandbox.daemon();
    eventually(|| !has_children(daemon));
    assert!(sandbox.exists("mnt/WORK"));
}
