//! Every change can be undone.

mod outside;
mod released;
mod room;
mod state;
mod trouble;

use crate::support::*;

/// A library of each format, with at least two members but for the wordlist.
const LIBRARIES: [&str; 15] = [
    "omf/tiny/ms320.lib",
    "lbr/lbr/NULUDEL.LBR",
    "ar/gnu.a",
    "ar/import.lib",
    "wordlist/tiny.pdb",
    "intel/omf80/demo.lib",
    "intel/omf86/demo.lib",
    "intel/omf51/demo.lib",
    "intel/omf251/demo.lib",
    "psyq/demo1.lib",
    "psyq/demo2.lib",
    "hitech/demo.lib",
    "cc65/demo.lib",
    "z88dk/v16/demo.lib",
    "z88dk/v18/demo.lib",
];

/// Each mistake that the library allows, as a script.
fn mistakes(sandbox: &Sandbox) -> Vec<String> {
    let names: Vec<String> = sandbox.files("mnt").into_iter().map(|(name, _)| name).collect();
    let [first, second, ..] = &names[..] else { return vec!["echo other > mnt/words.txt".into()] };
    vec![
        "find mnt -maxdepth 1 -type f -delete".into(),
        format!("mv 'mnt/{second}' out; cp out 'mnt/{first}'"),
        format!("mv 'mnt/{first}' mnt/OTHER.{}", if first.ends_with(".o") { "o" } else { "OBJ" }),
    ]
}

fn steps(sandbox: &Sandbox, library: &str) -> Vec<serde_json::Value> {
    serde_json::from_str(&sandbox.sh(&format!("libraryfs history --json {library}"))).unwrap()
}

#[test]
fn undo_gives_the_old_file_and_undoing_that_the_edited_one() {
    for (library, options) in LIBRARIES.into_iter().flat_map(|library| [(library, ""), (library, "save=idle")]) {
        let sandbox = Sandbox::mounted("x", &data(library), options);
        let shown = sandbox.files("mnt");
        for mistake in mistakes(&sandbox) {
            sandbox.sh(&format!("{mistake}; sync mnt"));
            let edited = sandbox.read("x");
            assert!(edited != data(library), "{library}: {mistake}");
            for expected in [data(library), edited, data(library)] {
                sandbox.expect("libraryfs undo mnt", 0, "x is as it was before step");
                assert!(sandbox.read("x") == expected, "{library}: {mistake}");
            }
            assert!(sandbox.files("mnt") == shown, "{library}: {mistake}");
        }
        sandbox.expect("libraryfs x second", 4, "another mount");
    }
}

#[test]
fn undo_works_on_a_library_that_is_gone_or_damaged() {
    for library in LIBRARIES {
        for (damage, path) in [("rm x", "mnt"), ("libraryfs unmount mnt; rm x", "x"), ("echo text > x", "x")] {
            let sandbox = Sandbox::mounted("x", &data(library), "");
            sandbox.sh(&format!("chmod 640 x; {}; {damage}; libraryfs undo {path} 1", mistakes(&sandbox)[0]));
            assert!(sandbox.read("x") == data(library), "{library}: {damage}");
            let again = sandbox.run("stat -c %a x; libraryfs undo x > /dev/null; cat x").stdout;
            assert_eq!(again, if damage.contains("text") { "640\ntext\n" } else { "640\n" });
        }
    }
}

#[test]
fn undo_works_after_a_kill_at_any_point_of_a_step() {
    let points = [("linkat", 1), ("rename", 2), ("unlink", 1), ("rename", 3), ("fsync", 3)];
    for (library, (call, number)) in LIBRARIES.into_iter().flat_map(|library| points.map(|point| (library, point))) {
        let sandbox = Sandbox::mounted("x", &data(library), "");
        let (daemon, mistakes) = (sandbox.daemon(), mistakes(&sandbox));
        let mistake = mistakes.get(1).map_or("echo a > mnt/words.txt; echo b > mnt/words.txt", |script| script);
        sandbox.run(&format!(
            "strace -f -qq -o /dev/null -e inject={call}:signal=KILL:when={number} -p {daemon} &
            while grep -q 'TracerPid:.0$' /proc/{daemon}/task/*/status; do sleep 0.002; done; set +e
            {mistake}; kill -KILL {daemon}; wait"
        ));
        sandbox.expect("libraryfs unmount mnt", 0, "had died");
        // Before the link there is no step, and no change.
        sandbox.expect("libraryfs undo x", i32::from(call == "linkat"), "x");
        assert!(sandbox.read("x") == data(library), "{library}: {call} {number}");
    }
}

#[test]
fn saves_make_one_step_until_a_pause_a_sync_or_a_question() {
    let sandbox = Kind::Omf.mounted(3, "");
    sandbox.sh("cp mnt/m0.obj mnt/mine.obj; cp mnt/m2.obj mnt/m1.obj; sync mnt
        mv mnt/m2.obj mnt/two.obj; sleep 2.2
        rm mnt/m0.obj; libraryfs history mnt; rm mnt/m1.obj mnt/two.obj");
    let expected = [
        "4 removed m1.obj, two.obj",
        "3 removed m0.obj",
        "2 renamed m2.obj to two.obj",
        "1 added mine.obj; replaced m1.obj",
    ];
    assert_eq!(
        sandbox.sh("libraryfs history mnt | awk '{ $2 = $3 = \"\"; print }' | tr -s ' '"),
        expected.join("\n") + "\n"
    );
    assert_eq!(steps(&sandbox, "lib/x.lib")[3]["replaced"], serde_json::json!(["m1.obj"]));
    assert_eq!(sandbox.list("mnt/.history"), ["1", "2", "3", "4"]);
    assert_eq!(sandbox.files("mnt/.history/1"), [("m1.obj".into(), Kind::Omf.content(1))]);
    sandbox.expect("rm -f mnt/.history/1/m1.obj", 1, "Operation not permitted");
    assert!(!sandbox.list("mnt").contains(&".history".into()));

    sandbox.expect("libraryfs undo mnt 1 --json", 0, "\"undid\": 1");
    assert_eq!(sandbox.files("mnt"), Kind::Omf.members(3));
    assert_eq!(sandbox.files("mnt/.history/5"), [("mine.obj".into(), Kind::Omf.content(0))]);
    sandbox.expect("libraryfs undo mnt 9", 1, "there is no step 9");
}

#[test]
fn content_that_came_and_went_in_one_step_is_kept() {
    for options in ["", "save=idle"] {
        let sandbox = Kind::Lbr.mounted(0, options);
        sandbox.sh("mkdir in; for n in a b c; do echo $n > in/$n.txt; done");
        sandbox.sh("rsync -a --remove-source-files --delete-after --exclude='/*/' in/ mnt/; cp mnt/.history/*/* in");
        assert_eq!(sandbox.sh("ls mnt; cat in/*"), "expanded\na\nb\nc\n");
        sandbox.sh("sync mnt; for n in 1 2 3; do echo $n > mnt/N; done; echo 4 >> mnt/N; sync mnt");
        assert_eq!(sandbox.sh("cd mnt/.history/2; grep . *"), "N:1\nN~2:2\n");
    }
}

#[test]
fn another_programs_change_is_kept_by_the_next_step() {
    let sandbox = Kind::Ar.mounted(3, "");
    sandbox.sh("rm mnt/m0.obj; echo theirs > t; ar q lib/x.a t; cp lib/x.a theirs.a; libraryfs status mnt; rm mnt/t; libraryfs undo mnt");
    assert!(sandbox.read("lib/x.a") == sandbox.read("theirs.a"));
}

#[test]
fn a_library_in_a_folder_mount_is_named_by_its_path() {
    let sandbox = Kind::Omf.mounted(2, "");
    sandbox.sh("libraryfs unmount mnt; libraryfs lib mnt -o rw");
    for path in ["mnt/x.lib", "lib/x.lib"] {
        sandbox.sh(&format!("rm mnt/x.lib/m0.obj; libraryfs undo {path}"));
        assert_eq!(sandbox.files("mnt/x.lib"), Kind::Omf.members(2));
    }
    assert_eq!((steps(&sandbox, "mnt/x.lib").len(), sandbox.list("mnt/x.lib/.history/1")), (4, vec!["m0.obj".into()]));
    sandbox.expect("libraryfs history mnt", 2, "give the path of one inside");
}

#[test]
fn a_path_that_is_not_utf8_has_its_history() {
    let sandbox = Kind::Omf.mounted(2, "");
    sandbox.sh(r#"libraryfs unmount mnt; odd=$'B\x9a \\101,CHER'; cp -r lib "$odd"
        libraryfs "$odd/x.lib" mnt
        for path in mnt "$odd/x.lib"; do rm mnt/m0.obj; libraryfs undo "$path"; cmp lib/x.lib "$odd/x.lib"; done"#);
}

#[test]
fn a_repair_is_a_step() {
    let sandbox = Kind::Ar.mounted(2, "");
    sandbox.sh("libraryfs unmount mnt; sed -i '0,/s1/s//zz/' lib/x.a; cp lib/x.a faulty");
    sandbox.expect("libraryfs check --repair lib/x.a", 0, "repaired");
    assert_eq!(steps(&sandbox, "lib/x.a")[0]["repaired"], true);
    sandbox.sh("libraryfs undo lib/x.a; cmp faulty lib/x.a; cmp faulty lib/x.a.bak");
}
