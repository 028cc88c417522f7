//! Nothing waits for ever.

use crate::support::*;

#[test]
fn a_folder_mount_leaves_out_libraryfs_mounts_by_whatever_path() {
    let mut scripts = vec![
        "mkdir top/in; libraryfs top top/in/mnt; ls -R top/in/mnt; mv top/in top/moved; M=top/moved/mnt",
        "mkdir other; libraryfs top other/a; libraryfs other top/b; ls -R top/b; M=other/a",
        "libraryfs top mnt; ls -R mnt; mv top/sub gone; ln -s ../mnt top/sub; M=mnt",
    ];
    if is_root() {
        scripts.extend([
            "libraryfs top mnt; ls -R mnt; mount --bind mnt top/sub; M=mnt",
            "libraryfs top mnt; ls -R mnt; rm top/sub/*; bindfs $PWD/mnt top/sub; M=mnt",
        ]);
    }
    for script in scripts {
        let sandbox = Sandbox::new();
        sandbox.put("top/x.lib", &data("omf/tiny/ms320.lib"));
        sandbox.put("top/sub/y.lib", &data("omf/tiny/ms320.lib"));
        let walk = "timeout -s KILL 20 ls -lR $M $M/sub/y.lib/ 2>&1 || [ $? -le 2 ]; test -f $M/x.lib/greet.obj";
        sandbox.expect(&format!("{script}; {walk}"), 0, "greet.obj");
    }
}

#[test]
fn a_link_into_its_own_mount_does_not_stop_a_library() {
    let sandbox = Kind::Omf.mounted(1, "");
    sandbox.expect("ln -sf ../mnt/m0.obj lib/x.lib; timeout -s KILL 20 rm mnt/m0.obj", 1, "Read-only");
}

#[test]
fn status_and_unmount_give_up_on_a_stuck_daemon_and_free_its_clients() {
    if is_root() {
        let sandbox = Kind::Lbr.mounted(0, "");
        sandbox.put("mnt/.notes", b"precious");
        let daemon = sandbox.daemon();
        signal(daemon, libc::SIGSTOP);
        let mut client = sandbox.command("exec cat mnt/anything 2> /dev/null").spawn().unwrap();
        sandbox.expect("libraryfs status mnt", 1, &format!("process {daemon}, gave no answer"));
        sandbox.expect("libraryfs unmount mnt", 5, "may be without what is unsaved");
        assert!(client.wait().unwrap().code() == Some(1) && sandbox.mounts().is_empty());
        signal(daemon, libc::SIGCONT);
        eventually(|| sandbox.run("cat state/libraryfs/*/x.lbr/.notes").stdout == "precious");
    }
}
