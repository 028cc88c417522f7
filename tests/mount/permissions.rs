//! What cannot be written shows no write permission, and its refusal says what to do instead.

use crate::support::*;

/// Everything below `mnt` that shows write permission, links aside.
fn writable(sandbox: &Sandbox) -> String {
    sandbox.sh("find mnt ! -type l -perm /222 | xargs")
}

#[test]
fn only_a_writable_library_and_its_members_show_write_permission() {
    let sandbox = Kind::Omf.mounted(2, "views=all");
    sandbox.sh("rm mnt/m1.obj; sync mnt");
    assert_eq!(writable(&sandbox), "mnt mnt/m0.obj\n");
    assert_eq!(writable(&Kind::Lbr.mounted(1, "ro,views=all")), "\n");
}

#[test]
fn in_a_folder_only_libraries_that_can_be_saved_show_write_permission() {
    let sandbox = Sandbox::new();
    let library = lbr::build(&[("A.TXT", b"text\r\n")]);
    sandbox.put("top/GOOD.LBR", &library);
    sandbox.put("top/PROTECTED.LBR", &library);
    sandbox.put("top/WHOLE.LZR", &data("lbr/lbr/NULU.LZR"));
    sandbox.put("top/sub/loose.txt", b"text\r\n");
    sandbox.sh("chmod 444 top/PROTECTED.LBR");
    sandbox.mount("top", "rw,views=all");
    assert_eq!(writable(&sandbox), "mnt/GOOD.LBR mnt/GOOD.LBR/A.TXT\n");
    sandbox.remount("top");
    assert_eq!(writable(&sandbox), "\n");
}

#[test]
fn write_permission_follows_damage_and_repair() {
    let library = data("omf/tiny/ms320.lib");
    let sandbox = Sandbox::mounted("x.lib", &library, "");
    let shows = |modes: &str| eventually(|| sandbox.sh("stat -c %a mnt mnt/greet.obj | xargs") == modes);
    shows("755 644\n");
    sandbox.put("x.lib", &library[..300]);
    shows("555 444\n");
    sandbox.put("x.lib", &library);
    shows("755 644\n");
}

/// Root may write anywhere, so this needs another user.
#[test]
fn a_user_can_copy_a_view_although_its_directories_are_not_writable() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::mounted("x.lbr", &data("lbr/lbr/MIXED.LBR"), "allow_other,uid=1");
    sandbox.put(
        "home/script",
        b"test -w ../mnt/HELLO.TQT; test ! -w ../mnt/expanded; test ! -w ../mnt/expanded/HELLO.TXT
        cp -r ../mnt/expanded cp; rsync -a ../mnt/expanded/ rsync; mkdir tar; tar cC ../mnt/expanded . | tar xC tar
        for copy in cp rsync tar; do diff -r ../mnt/expanded $copy; done
        cp -r --no-preserve=mode ../mnt/expanded own; echo more >> own/NULU.LBR/HELLO.TXT; rm -r own",
    );
    sandbox.sh("chown -R 1 home; cd home; setpriv --reuid 1 --regid 1 --clear-groups bash -eo pipefail script");
}

/// The kernel refuses other users by itself.
#[test]
fn a_refused_edit_of_a_view_names_the_member_behind_it() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::mounted("x.lbr", &data("lbr/lbr/MIXED.LBR"), "");
    for (script, member) in [
        ("echo more >> mnt/expanded/HELLO.TXT", "HELLO.TQT"),
        ("rm mnt/.text/hello.txt", "HELLO.TQT"),
        ("touch mnt/expanded/NULU.LBR/HELLO.TXT", "NULU.L"),
    ] {
        sandbox.expect(script, 1, "Operation not permitted");
        sandbox.expect("libraryfs status mnt | tail -n 1", 0, &format!("made from the member {member}"));
    }
    let sandbox = Sandbox::mounted("x.pdb", &data("wordlist/tiny.pdb"), "");
    sandbox.expect("touch mnt/words/new", 1, "Operation not permitted");
    sandbox.assert_status("edit words.txt instead");
}
