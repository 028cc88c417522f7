//! Everyday programs succeed silently, and the file on disk has the right bytes.

mod temporary;

use crate::support::*;

#[test]
fn copiers_add_and_replace_members_in_place() {
    let scripts = [
        "cp in/$N mnt/",
        "cp -p in/$N mnt/",
        "cp -a in/. mnt/",
        "cp in/$N moved; mv moved mnt/$N",
        "install -m 755 in/$N mnt/",
        "cat in/$N > mnt/$N",
        "dd if=in/$N of=mnt/$N bs=100 status=none",
        "tee mnt/$N < in/$N > /dev/null",
        "tar cf in.tar -C in .; tar xf in.tar -C mnt",
        "rsync -a in/ mnt/",
        "rsync -a --inplace in/ mnt/",
        "gio copy in/$N mnt/$N",
    ];
    for kind in KINDS {
        for (round, script) in scripts.into_iter().enumerate() {
            let (sandbox, mut expected) = (kind.mounted(3, ""), kind.members(3));
            expected.push(Default::default());
            for number in [1, 3] {
                expected[number] = (kind.name(number), kind.content(100 + 4 * round + number));
                sandbox.sh("rm -rf in");
                sandbox.put(&format!("in/{}", expected[number].0), &expected[number].1);
                sandbox.sh(&format!("N={}; {script}", kind.name(number)));
            }
            assert!(kind.on_disk(&sandbox) == expected && sandbox.files("mnt") == expected, "{kind:?}: {script}");
            sandbox.remount(kind.library());
            assert!(sandbox.files("mnt") == expected && sandbox.list("lib").len() == 1, "{kind:?}: {script}");
        }
    }
}

#[test]
fn a_member_moves_out_and_is_never_trashed_into_the_library() {
    for kind in KINDS {
        let sandbox = kind.mounted(2, "");
        sandbox.sh(&format!("mv mnt/{} out", kind.name(1)));
        assert_eq!((sandbox.read("out"), kind.on_disk(&sandbox)), (kind.content(1), kind.members(1)));
        sandbox.expect(&format!("gio trash mnt/{}", kind.name(0)), 1, "gio: ");
        assert_eq!((sandbox.files("mnt"), kind.on_disk(&sandbox)), (kind.members(1), kind.members(1)));
        assert_eq!(sandbox.sh("ls -A mnt | grep -c -i trash || true"), "0\n");
    }
}

#[test]
fn df_and_du_give_sensible_figures() {
    let sandbox = Kind::Omf.mounted(4, "");
    assert_eq!(sandbox.sh("df --output=size mnt"), sandbox.sh("df --output=size lib"));
    let blocks: usize = Kind::Omf.members(4).iter().map(|(_, content)| content.len().div_ceil(512)).sum();
    assert_eq!(sandbox.sh("du -s -B 512 mnt"), format!("{blocks}\tmnt\n"));
}

#[test]
fn nasm_assembles_into_the_library() {
    let sandbox = Kind::Omf.mounted(0, "");
    sandbox.sh("cp $DATA/omf/tiny/greet.asm .; nasm -f obj greet.asm; for _ in 1 2; do nasm -f obj -o mnt/greet.obj greet.asm; done");
    assert_eq!(Kind::Omf.on_disk(&sandbox), [("greet.obj".into(), sandbox.read("greet.obj"))]);
}

#[test]
fn editors_and_shells_change_text_members() {
    for kind in [Kind::Lbr, Kind::Ar] {
        let sandbox = kind.mounted(0, "");
        sandbox.sh("touch mnt/FIRST mnt/A.TXT mnt/LAST");
        for (script, text) in [
            ("true", ""),
            ("echo one > mnt/A.TXT", "one\n"),
            ("echo two >> mnt/A.TXT", "one\ntwo\n"),
            ("sed -i s/one/1/ mnt/A.TXT", "1\ntwo\n"),
            (
                "vim -u NONE -i NONE -N -es -c 'set writebackup backupskip= backupcopy=no' -c '%s/two/2/' -c wq mnt/A.TXT",
                "1\n2\n",
            ),
            ("vim -u NONE -i NONE -N -es -c 'set writebackup backupskip=' -c '%s/2/3/' -c wq mnt/A.TXT", "1\n3\n"),
            ("echo saved | gio save mnt/A.TXT", "saved\n"),
            ("truncate -s 3 mnt/A.TXT", "sav"),
            ("truncate -s 5 mnt/A.TXT", "sav\0\0"),
            ("{ /bin/echo a; /bin/echo b; } > mnt/A.TXT", "a\nb\n"),
            (": > mnt/A.TXT", ""),
            ("dash -c 'echo c > mnt/A.TXT'", "c\n"),
            ("cp /dev/null mnt/A.TXT", ""),
        ] {
            sandbox.sh(script);
            let expected = [("FIRST", ""), ("A.TXT", text), ("LAST", "")]
                .map(|(name, text)| (name.to_owned(), text.as_bytes().to_vec()));
            assert_eq!(
                (kind.on_disk(&sandbox), sandbox.files("mnt")),
                (expected.to_vec(), expected.to_vec()),
                "{kind:?}: {script}"
            );
        }
        sandbox.unmount();
    }
}

#[test]
fn a_second_rsync_copies_nothing() {
    let sandbox = Kind::Lbr.mounted(0, "");
    sandbox.sh(
        "mkdir in; echo a > in/a.txt; echo b > in/B.TXT; touch -d '1999-01-01 00:00:01.5' in/a.txt; rsync -a in/ mnt/",
    );
    let copied = |options: &str| sandbox.sh(&format!("rsync -ai {options} in/ mnt/ | grep -c '^>' || true"));
    assert_eq!(copied(""), "0\n");
    sandbox.remount("lib/x.lbr");
    assert_eq!(copied("--modify-window=1"), "0\n");
}

#[test]
fn content_that_does_not_belong_fails_and_the_old_member_stays() {
    let sandbox = Sandbox::mounted("x.lib", &data("omf/tiny/ms320.lib"), "");
    sandbox.sh("echo notes > notes.txt; head -c 90 mnt/greet.obj > half; cat mnt/greet.obj mnt/putstr.obj > two");
    for (script, reason) in [
        ("cp notes.txt mnt/greet.obj", "greet.obj: not an OMF object module"),
        ("cp half mnt/greet.obj", "without MODEND"),
        ("cp two mnt/greet.obj", "follow MODEND"),
        ("truncate -s 50 mnt/greet.obj", "after 50 bytes"),
        ("cp half mnt/new.obj", "new.obj: not a whole"),
        ("mv notes.txt mnt/", "must be named NAME.obj"),
        ("rsync -I half mnt/greet.obj || exit 1", "to greet.obj: not a whole"),
        ("gio copy half mnt/greet.obj", "goutputstream"),
    ] {
        assert_eq!(sandbox.run(script).code, Some(1), "{script}");
        assert_eq!(sandbox.read("mnt/greet.obj"), data("omf/tiny/greet.obj"), "{script}");
        assert!(
            sandbox.exists("notes.txt")
                && !sandbox.exists("mnt/new.obj")
                && sandbox.read("x.lib") == data("omf/tiny/ms320.lib")
        );
        sandbox.assert_status(reason);
    }
}

#[test]
fn a_member_that_made_way_for_refused_content_comes_back() {
    let sandbox = Kind::Omf.mounted(3, "");
    sandbox.sh("cp lib/x.lib before; echo notes > notes; head -c 30 mnt/m1.obj > half");
    for command in ["mv notes mnt/m1.obj", "mv half mnt/m1.obj", "install notes mnt/m0.obj"] {
        sandbox.expect(command, 1, "Invalid argument");
        sandbox.sh("cmp before lib/x.lib");
        eventually(|| sandbox.files("mnt") == Kind::Omf.members(3));
    }
    sandbox.unmount();

    let sandbox = Kind::Lbr.mounted(2, "");
    sandbox.expect("head -c 9M /dev/zero > big; mv big mnt/m0.obj", 1, "File too large");
    assert_eq!(Kind::Lbr.on_disk(&sandbox), Kind::Lbr.members(2));
}

#[test]
fn a_removal_is_final_once_a_moment_has_passed() {
    let sandbox = Kind::Omf.mounted(2, "");
    sandbox.expect("echo notes > notes; rm mnt/m1.obj; sleep 2.1; cp notes mnt/m1.obj", 1, "Invalid argument");
    sandbox.unmount();
    assert_eq!(Kind::Omf.on_disk(&sandbox), Kind::Omf.members(1));
}
