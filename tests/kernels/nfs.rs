//! A library on the kernel's NFS server.

use crate::guest::*;
use crate::support::*;
use std::sync::LazyLock;

#[test]
fn a_save_succeeds_right_after_another_clients_rename() {
    let sandbox = two_clients(Driver::Nfs, 0);
    sandbox.sh("libraryfs lib/x.a mnt; libraryfs lib2/x.a mnt2 -o ro");
    for count in 1..=5 {
        sandbox.make_library(&format!("new{count}.a"), "", &Kind::Ar.members(count));
        sandbox.sh(&format!("cp new{count}.a lib2/new.a; mv lib2/new.a lib2/x.a"));
        let name = format!("note{count}");
        sandbox.put(&format!("mnt/{name}"), b"text");
        assert!(on_server(&sandbox) == [Kind::Ar.members(count), vec![(name, b"text".to_vec())]].concat());
    }
    eventually(|| sandbox.exists("mnt2/note5"));
    sandbox.unmount();
}

#[test]
fn a_mount_is_writable_right_after_another_clients_rename() {
    let sandbox = two_clients(Driver::Nfs, 0);
    for count in 1..=5 {
        sandbox.make_library(&format!("new{count}.a"), "", &Kind::Ar.members(count));
        sandbox.sh(&format!("cat lib/x.a > /dev/null; cp new{count}.a lib2/new.a; mv lib2/new.a lib2/x.a"));
        assert_eq!(sandbox.mount("lib/x.a", ""), "");
        sandbox.sh(&format!("rm mnt/{}; libraryfs unmount mnt", Kind::Ar.name(count - 1)));
        assert!(on_server(&sandbox) == Kind::Ar.members(count - 1));
    }
}

#[test]
fn a_mount_point_in_a_home_that_is_closed_to_root_is_refused_with_advice() {
    let sandbox = sandbox();
    LazyLock::force(&NFS_SERVER);
    sandbox.sh("mkdir server; mount -t tmpfs none server; mkdir -m 700 server/home
        exportfs -o rw,fsid=1,no_subtree_check,root_squash 127.0.0.1:$PWD/server");
    sandbox.make_library("server/home/x.a", "", &Kind::Ar.members(2));
    sandbox.sh(&format!("cp '{BINARY}' .; chown 1:1 .; chown -R 1:1 server/home"));
    mount_nfs(&sandbox, "lib", "4.2");
    sandbox.expect("ls lib/home", 2, "Permission denied");

    let refused = sandbox.run(&format!("{AS_USER} ./libraryfs lib/home/x.a lib/home/mnt"));
    assert_eq!(refused.code, Some(1));
    assert!(refused.stderr.contains("a mount point on a local disk"), "{}", refused.stderr);
    assert_eq!(sandbox.list("server/home"), ["x.a"]);

    sandbox.sh(&format!("{AS_USER} sh -ec './libraryfs lib/home/x.a mnt; rm mnt/m1.obj; ./libraryfs unmount mnt'"));
    assert!(Kind::Ar.parse(&sandbox.read("server/home/x.a")) == Kind::Ar.members(1));
}
