//! Amiga link libraries. What is saved is compared with vasm's objects, joined.

use crate::support::*;

#[test]
fn members_symbols_and_references_are_shown() {
    for (file, format) in [("demo", "amiga"), ("indexed", "amiga-indexed")] {
        let sandbox = Sandbox::new();
        sandbox.put("lib/x.lib", &data(&format!("amiga/{file}.lib")));
        sandbox.mount("lib", "");
        assert_eq!(sandbox.link("mnt/x.lib/symbols/_greet"), "../greet.o");
        assert_eq!(sandbox.read("mnt/x.lib/xref/greet.o/needs/_putstr"), sandbox.read("mnt/x.lib/putstr.o"));
        sandbox.expect("cat mnt/x.lib/.map", 0, "_limit\tabsolute\tgreet.o");
        sandbox.expect("libraryfs check lib; libraryfs info lib", 0, &format!("format: {format}\n"));
    }
}

#[test]
fn a_library_is_created_filled_renamed_and_undone() {
    let sandbox = Sandbox::new();
    sandbox.sh("libraryfs create x.lib --format amiga; libraryfs x.lib mnt; cp $DATA/amiga/{greet,putstr}.o mnt");
    assert_eq!(sandbox.read("x.lib"), data("amiga/demo.lib"));
    sandbox.remount("x.lib");
    sandbox.sh("mv mnt/putstr.o mnt/Greet.o");
    sandbox.remount("x.lib");
    assert_eq!(sandbox.link("mnt/symbols/_putstr"), "../Greet.o");
    sandbox.sh("libraryfs undo x.lib");
    assert_eq!(sandbox.read("x.lib"), data("amiga/demo.lib"));
}

#[test]
fn an_indexed_library_is_read_only_and_its_members_make_a_plain_one() {
    let sandbox = Sandbox::new();
    sandbox.put("x.lib", &data("amiga/indexed.lib"));
    assert!(sandbox.mount("x.lib", "").contains("an indexed Amiga library"));
    sandbox.expect("rm mnt/greet.o", 1, "Read-only");
    sandbox.expect(
        "cat mnt/*.o > plain.lib; libraryfs check plain.lib; libraryfs info plain.lib",
        0,
        "format: amiga\n",
    );
}

#[test]
fn the_desktop_knows_both_layouts() {
    const TYPE: &str = "application/x-amiga-library";
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "grep {TYPE} '{PROJECT}/packaging/libraryfs.desktop'
        install -D -t share/mime/packages '{PROJECT}/packaging/libraryfs.xml'
        XDG_DATA_HOME=$PWD/share update-mime-database share/mime"
    ));
    for file in ["demo.lib", "indexed.lib"] {
        sandbox.expect(
            &format!("XDG_DATA_HOME=$PWD/share gio info -a standard::content-type $DATA/amiga/{file}"),
            0,
            TYPE,
        );
    }
}
