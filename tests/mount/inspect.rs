//! `info`, `check`, and the public interface. None of them mounts anything.

use crate::support::*;
use libraryfs::{ErrorKind, Library};
use serde_json::Value;

fn json(sandbox: &Sandbox, script: &str) -> Vec<Value> {
    serde_json::from_str(&sandbox.run(script).stdout).unwrap()
}

#[test]
fn a_folder_is_checked_as_its_librarians_left_it() {
    let sandbox = Sandbox::new();
    let (checked, described) =
        (json(&sandbox, "cd $DATA; libraryfs check --json omf"), json(&sandbox, "cd $DATA; libraryfs info --json omf"));
    let rows = table("omf/index.tsv");
    assert_eq!((checked.len(), described.len()), (rows.len(), rows.len()));
    for row in rows {
        let of = |all: &[Value]| all.iter().find(|one| one["path"] == format!("omf/{}", row[0])).unwrap().clone();
        assert_eq!(of(&checked)["faults"] == serde_json::json!([]), row[7] == "-", "{}", row[0]);
        assert_eq!(
            ["page_size", "dictionary_blocks", "members"].map(|fact| of(&described)[fact].to_string()),
            [1, 2, 4].map(|at| row[at].clone())
        );
    }
    sandbox.expect("libraryfs check $DATA/omf/odd/ms310.lib", 6, "unreachable at 0x");
    sandbox.expect("libraryfs check $DATA/lbr $DATA/ar $DATA/wordlist", 0, "18 checked, 0 with faults");
    sandbox.expect("libraryfs info $DATA/README.md $DATA/ar/gnu.a", 3, "format: gnu");
}

#[test]
fn repair_rebuilds_a_dictionary_and_keeps_a_backup() {
    let (sandbox, faulty) = (Sandbox::new(), data("omf/crowd/tlib302.lib"));
    sandbox.put("x.lib", &faulty);
    sandbox.put("x.lib.bak", b"an earlier backup");
    let contents = || {
        let library = Library::open(sandbox.path("x.lib")).unwrap();
        library.members().map(|member| (library.read(&member.name).unwrap(), member.name)).collect::<Vec<_>>()
    };
    let before = contents();
    sandbox.expect("libraryfs check --repair x.lib", 0, "repaired; the old file is");
    assert_eq!(
        (sandbox.read("x.lib.bak2"), sandbox.read("x.lib.bak"), contents()),
        (faulty, b"an earlier backup".to_vec(), before)
    );
    sandbox.expect("libraryfs check --repair x.lib", 0, "0 with faults, 0 repaired");
}

#[test]
fn repair_mends_a_directory_crc_and_hides_no_damage() {
    let (sandbox, mut image) = (Sandbox::new(), data("lbr/lbr/NULUDEL.LBR"));
    image[400] ^= 1;
    let mut stale = image.clone();
    stale[16] ^= 1;
    sandbox.put("x.lbr", &stale);
    sandbox.expect("libraryfs check --repair x.lbr", 6, "faults that remain: 1");
    assert_eq!(sandbox.read("x.lbr"), image);
    sandbox.put("cut.lib", &data("omf/tiny/ms320.lib")[..400]);
    sandbox.expect("libraryfs check --repair x.lbr cut.lib", 6, "2 with faults, 0 repaired");
    assert_eq!(sandbox.sh("ls -A"), "cut.lib\nstate\nx.lbr\nx.lbr.bak\n");
}

#[test]
fn a_member_that_does_not_expand_is_reported_and_hinders_no_repair() {
    let (sandbox, mut crunched) = (Sandbox::new(), data("lbr/crunch24/HELLO.TZT"));
    crunched[40] ^= 1;
    let mut image = lbr::build(&[("HELLO.TZT", &crunched)]);
    image[16] = 1;
    sandbox.put("x.lbr", &image);
    sandbox.expect("libraryfs check --repair x.lbr", 6, "faults that remain: 1");
    sandbox.expect("libraryfs check x.lbr", 6, "x.lbr: compression at 0x20: HELLO.TZT does not expand");
}

#[test]
fn only_a_terminal_gets_many_faults_of_one_kind_summed_up() {
    let (sandbox, mut members) = (Sandbox::new(), vec![("TWIN", &b"x"[..]); 2001]);
    members.push(("A*", b"x"));
    sandbox.put("x.lbr", &lbr::build(&members));
    let on_terminal = |command: &str| sandbox.run(&format!("script -qec '{command} 2> /dev/null' /dev/null"));
    let shown = on_terminal("libraryfs check x.lbr");
    assert_eq!((shown.code, shown.stdout.lines().count()), (Some(6), 8), "{}", shown.stdout);
    assert!(shown.stdout.contains("duplicate-name: 2000 such faults in all") && shown.stdout.contains("A* is not"));
    assert_eq!(sandbox.run("libraryfs check x.lbr").stdout.lines().count(), 2002);
    assert_eq!(on_terminal("libraryfs check --json x.lbr").stdout.matches("duplicate-name").count(), 2000);
}

#[test]
fn the_public_interface_edits_and_refuses_as_a_mount_does() {
    let sandbox = Sandbox::new();
    sandbox.put("x.lib", &data("omf/tiny/ms320.lib"));
    let mut library = Library::open(sandbox.path("x.lib")).unwrap();
    for (name, content) in [
        ("greet.obj", &b"text"[..]),
        ("a.txt", &Kind::Omf.content(0)),
        (".a.obj", &Kind::Omf.content(0)),
        ("a.obj", b""),
    ] {
        assert_eq!(library.insert(name, content).unwrap_err().kind(), ErrorKind::Invalid, "{name}");
    }
    assert_eq!(library.read("nothing.obj").unwrap_err().kind(), ErrorKind::NotFound);
    library.insert("putstr.obj", &Kind::Omf.content(0)).and_then(|()| library.remove("newline.obj")).unwrap();
    assert_eq!((library.find_symbol("s0"), sandbox.read("x.lib")), (Some("putstr.obj"), data("omf/tiny/ms320.lib")));
    library.save().unwrap();
    assert_eq!(
        Kind::Omf.parse(&sandbox.read("x.lib")),
        [("greet.obj".into(), data("omf/tiny/greet.obj")), ("putstr.obj".into(), Kind::Omf.content(0))]
    );
    library.remove("greet.obj").unwrap();
    sandbox.put("x.lib", b"theirs");
    assert_eq!((library.save().unwrap_err().kind(), sandbox.read("x.lib")), (ErrorKind::Stale, b"theirs".to_vec()));
}

#[test]
fn a_report_that_cannot_be_written_is_a_failure() {
    let sandbox = Sandbox::new();
    sandbox.put("x.lib", &data("omf/tiny/ms320.lib"));
    for command in ["check", "info --json", "history --json"] {
        sandbox.expect(&format!("libraryfs {command} x.lib > /dev/full"), 1, "standard output: No space left");
    }
}
