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
        libraryfs create pages --format omf --page-size 32768"
    ));
    let entry = std::fs::read_to_string(format!("{PROJECT}/packaging/libraryfs.desktop")).unwrap();
    for (file, kind, is_opened) in [
        ("omf", "application/x-omf-library", true),
        ("pages", "application/x-omf-library", true),
        ("lbr", "application/x-lbr", true),
        ("ar", "application/x-archive", true),
        ("X.LBR", "text/plain", false),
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
