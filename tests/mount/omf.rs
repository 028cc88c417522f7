//! OMF libraries, against what the original librarians listed and extracted.

use crate::support::*;
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::ffi::OsStrExt;

/// Symbol and module from the top of a Microsoft or Watcom listing, or from a Borland one.
fn listed_symbols(listing: &str) -> BTreeSet<(String, String)> {
    let (mut pairs, mut module) = (BTreeSet::new(), "");
    for line in listing.lines() {
        if line.contains("\tsize =") {
            module = line.split_whitespace().next().unwrap();
        } else if line.starts_with('\t') {
            pairs.extend(line.split_whitespace().map(|symbol| (symbol.into(), module.into())));
        } else {
            let dotted = line.split_whitespace().filter_map(|word| word.split_once(".."));
            pairs.extend(dotted.map(|(symbol, module)| {
                (symbol.into(), module.trim_start_matches('.').trim_end_matches(".obj").into())
            }));
        }
    }
    pairs
}

#[test]
fn symbols_lead_where_the_librarians_listings_say() {
    let mut compared = 0;
    for row in table("omf/index.tsv") {
        // These listings cut or garble names, or are in a form of their own.
        if row[7] != "-"
            || ["odd/", "long/", "crowd/", "tiny/zorlib", "import/"].iter().any(|start| row[0].starts_with(start))
        {
            continue;
        }
        let image = data(&format!("omf/{}", row[0]));
        let sandbox = Sandbox::mounted("x.lib", &image, "");
        assert_eq!(sandbox.files("mnt").len().to_string(), row[4]);
        let pairs = listed_symbols(&String::from_utf8_lossy(&data(&format!("omf/{}", row[0].replace(".lib", ".lst")))));
        for (symbol, _) in &pairs {
            let target = sandbox.link(&format!("mnt/symbols/{symbol}"));
            let listed = |(other, module): &(String, String)| {
                other == symbol && target.eq_ignore_ascii_case(&format!("../{module}.obj"))
            };
            assert!(pairs.iter().any(listed), "{}: {symbol} -> {target}", row[0]);
            compared += 1;
        }
        sandbox.unmount();
        assert!(sandbox.read("x.lib") == image);
    }
    assert!(compared > 1600, "{compared}");
}

#[test]
fn members_are_what_the_librarians_extracted() {
    for tool in ["ms310", "ms317", "ms320", "tlib20", "tlib302", "wlib", "jwlib", "zorlib"] {
        let sandbox = Sandbox::mounted("x.lib", &data(&format!("omf/tiny/{tool}.lib")), "ro");
        assert_eq!(sandbox.read("mnt/greet.obj"), data(&format!("omf/tiny/{tool}.extracted-greet.obj")), "{tool}");
    }
}

#[test]
fn every_kind_of_definition_is_indexed_as_watcom_indexes_it() {
    for (folder, objects) in [
        ("alias", "alias"),
        ("comdat", "comdat"),
        ("import", "impname impord"),
        ("wide", "flat"),
        ("local", "local"),
        ("long", "long"),
        ("odd", "odd"),
        ("crowd", "crowd{0..7}"),
    ] {
        let sandbox = Sandbox::mounted("theirs.lib", &data(&format!("omf/{folder}/wlib.lib")), "ro");
        sandbox.sh(&format!(
            "libraryfs create x.lib; libraryfs x.lib; for o in {objects}; do cp $DATA/omf/{folder}/$o.obj x; done"
        ));
        let (ours, theirs) = (sandbox.read("x.lib"), sandbox.read("theirs.lib"));
        let names = BTreeSet::from_iter(sandbox.list("x/symbols"));
        assert!(!names.is_empty(), "{folder}");
        assert_eq!(names, BTreeSet::from_iter(sandbox.list("mnt/symbols")));
        for name in names.iter().filter(|name| !name.contains('%')) {
            assert!(
                omf::probe(&ours, name.as_bytes()).is_some() && omf::probe(&theirs, name.as_bytes()).is_some(),
                "{folder}: {name}"
            );
        }
    }
}

#[test]
fn awkward_symbols_are_escaped_and_reachable() {
    let sandbox = Sandbox::mounted("x.lib", &data("omf/odd/tlib302.lib"), "");
    for name in ["%2E", "%2E%2E", "100%", "a%2Fb", "back\\slash", "caf%82", "two words", "ends!"] {
        assert!(sandbox.list("mnt/symbols").contains(&name.into()), "{name}");
        assert_eq!(sandbox.link(&format!("mnt/symbols/{name}")), "../ODD.obj");
    }
    assert!(sandbox.path("mnt/symbols").join(std::ffi::OsStr::from_bytes(b"caf\x82")).exists());
    assert!(!sandbox.exists("mnt/symbols/ODD!"));
}

#[test]
fn the_case_flag_decides_how_symbols_match() {
    for (flag, found) in [("", true), ("--case-sensitive", false)] {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!(
            "libraryfs create x.lib {flag}; libraryfs x.lib mnt; cp $DATA/omf/tiny/greet.obj mnt; test -f mnt/GREET.OBJ"
        ));
        assert_eq!(sandbox.exists("mnt/symbols/GREET"), found);
    }
}

#[test]
fn views_are_current_when_the_change_returns() {
    let sandbox = Kind::Omf.mounted(0, "");
    for round in 0..50 {
        assert!(!sandbox.exists("mnt/symbols/f"));
        sandbox.put("mnt/a.obj", &omf::object("f", &[round]));
        assert_eq!((sandbox.link("mnt/symbols/f"), sandbox.list("mnt/symbols")), ("../a.obj".into(), vec!["f".into()]));
        fs::rename(sandbox.path("mnt/a.obj"), sandbox.path("mnt/b.o")).unwrap();
        assert_eq!(
            (sandbox.link("mnt/symbols/f"), sandbox.link("mnt/xref/b.o/defines/f")),
            ("../b.o".into(), "../../../b.o".into())
        );
        sandbox.put("mnt/b.o", &omf::object("g", &[round]));
        assert!(
            !sandbox.exists("mnt/symbols/f")
                && !sandbox.exists("mnt/xref/b.o/defines/f")
                && !sandbox.exists("mnt/xref/a.obj")
        );
        fs::remove_file(sandbox.path("mnt/b.o")).unwrap();
        assert!(!sandbox.exists("mnt/symbols/g") && sandbox.list("mnt/xref").is_empty());
    }
}

#[test]
fn views_cannot_be_changed() {
    let sandbox = Kind::Omf.mounted(1, "");
    for script in [
        "rm mnt/symbols/s0",
        "touch mnt/symbols/x",
        "rmdir mnt/xref",
        "mv mnt/symbols mnt/y",
        "mv mnt/m0.obj mnt/symbols/",
        "mkdir mnt/d",
        "ln -s a mnt/b.obj",
        "ln mnt/m0.obj mnt/c.obj",
    ] {
        sandbox.expect(script, 1, "Operation not permitted");
    }
}

#[test]
fn a_second_definition_is_stored_and_the_first_keeps_the_entry() {
    let sandbox = Kind::Omf.mounted(3, "");
    sandbox.put("mnt/m0.obj", &omf::object("s1", b"second"));
    sandbox.assert_status("m0.obj defines s1, as m1.obj does");
    // A compiler replaces its output by removing it first.
    fs::remove_file(sandbox.path("mnt/m1.obj")).unwrap();
    assert_eq!(sandbox.link("mnt/symbols/s1"), "../m0.obj");
    sandbox.put("mnt/m1.obj", &omf::object("s1", b"again"));
    let image = sandbox.read("lib/x.lib");
    assert_eq!(
        (sandbox.link("mnt/symbols/s1"), omf::probe(&image, b"s1")),
        ("../m1.obj".into(), Some(omf::modules(&image)[1].page))
    );
}

#[test]
fn xref_agrees_with_microsofts_extended_dictionaries_and_so_do_ours() {
    let mut edges = 0;
    for row in table("omf/index.tsv").iter().filter(|row| row[6] == "f2") {
        let image = data(&format!("omf/{}", row[0]));
        let sandbox = Sandbox::mounted("x.lib", &image, "");
        let members = sandbox.list("mnt/xref");
        for (member, expected) in members.iter().zip(omf::dependencies(&image)) {
            let needs = sandbox.path(&format!("mnt/xref/{member}/needs")).read_dir().unwrap();
            let definers = needs.filter_map(|need| need.unwrap().path().canonicalize().ok());
            let found: BTreeSet<usize> =
                definers.map(|path| members.iter().position(|other| path.ends_with(other)).unwrap()).collect();
            assert_eq!(Vec::from_iter(found), expected, "{}: {member}", row[0]);
            edges += expected.len();
        }
        sandbox.sh("cp $DATA/omf/local/local.obj mnt/extra.obj; rm mnt/extra.obj");
        assert_eq!(omf::dependencies(&sandbox.read("x.lib")), omf::dependencies(&image), "{}", row[0]);
    }
    assert!(edges >= 10);
}

#[test]
fn a_faulty_dictionary_mounts_writable_and_a_cut_library_read_only() {
    let sandbox = Sandbox::new();
    sandbox.put("x.lib", &data("omf/crowd/tlib302.lib"));
    assert!(sandbox.mount("x.lib", "").contains("the other faults"));
    assert_eq!(sandbox.sh("find -L mnt/symbols -type f | wc -l"), "400\n");
    sandbox.sh("rm mnt/CROWD0.obj; libraryfs check x.lib; libraryfs unmount mnt");

    sandbox.put("x.lib", &data("omf/tiny/ms320.lib")[..0x190]);
    assert!(sandbox.mount("x.lib", "").contains("module newline.asm at 0x170 ends without MODEND; mounted read-only"));
    assert_eq!(sandbox.files("mnt").len(), 2);
    assert_eq!(sandbox.link("mnt/symbols/Greet"), "../greet.obj");
    sandbox.expect("rm mnt/greet.obj", 1, "Read-only");
}

#[test]
fn a_library_of_4_mb_is_listed_in_under_32_mb() {
    let sandbox = Kind::Omf.mounted(950, "");
    assert!(sandbox.read("lib/x.lib").len() > 4_000_000);
    sandbox.sh("ls -l mnt mnt/symbols");
    assert!(sandbox.peak_memory_mb() < 32);
}

#[test]
fn bytes_after_the_extended_dictionary_are_reported_and_not_dropped_silently() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("{{ cat '{PROJECT}/samples/HELLO.LIB'; printf notes; }} > x.lib"));
    let report = sandbox.run("libraryfs check x.lib").stdout;
    assert!(report.contains("5 bytes follow") && report.lines().count() == 2, "{report}");
    sandbox.sh("libraryfs x.lib mnt; rm mnt/greet.obj; libraryfs check x.lib");
    sandbox.assert_status("the 5 bytes that followed the dictionary are left out");
}

#[test]
fn an_object_is_cut_after_modend_and_a_second_module_is_refused() {
    let (sandbox, object) = (Kind::Omf.mounted(0, ""), omf::object("f", b"code"));
    for (tail, name) in [(&[0; 50][..], "zeros.obj"), (&[0x1A; 50], "eof.obj"), (b"old buffer", "left.obj")] {
        sandbox.put(&format!("mnt/{name}"), &[&object, tail].concat());
        assert_eq!(sandbox.read(&format!("mnt/{name}")), object);
        assert_eq!(omf::modules(&sandbox.read("lib/x.lib")).pop().unwrap().content, object);
    }
    sandbox.assert_status("left.obj: the 10 bytes after the module's end are left out");
    assert_eq!(
        errno(write(sandbox.path("mnt/two.obj"), &[&object[..], &[0; 9], &object].concat())),
        Some(libc::EINVAL)
    );
    sandbox.assert_status("a second module");
}

#[test]
fn a_bare_module_mounts_read_only_alone_and_in_a_folder() {
    let (sandbox, module) = (Sandbox::new(), data("omf/import/impname.obj"));
    sandbox.put("lib/SHAPES.LIB", &module);
    assert!(sandbox.mount("lib/SHAPES.LIB", "").contains("bare OMF object module"));
    assert_eq!(sandbox.files("mnt"), [("impname.obj".into(), module)]);
    assert_eq!(sandbox.link("mnt/symbols/DrawBox"), "../impname.obj");
    sandbox.expect("rm mnt/impname.obj", 1, "Read-only");
    sandbox.remount("lib");
    assert_eq!(sandbox.link("mnt/SHAPES.LIB/symbols/DrawDisc"), "../impname.obj");
    sandbox.expect("libraryfs check lib", 0, "1 checked, 0 with faults");
}
