//! Searching a whole folder: loose files, libraries under any name, and what a search had to leave out.

use crate::support::*;

const PHRASE: &str = "small test file";

/// A folder with loose files of each kind, and libraries with and without a usual extension.
fn disc(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let hello = data("lbr/inputs/HELLO.TXT");
    let squeezed =
        lbr::members(&data("lbr/lbr/MIXED.LBR")).into_iter().find(|(name, _)| name == "HELLO.TQT").unwrap().1;
    sandbox.put("top/DOCS/hello.tqt", &squeezed);
    sandbox.put("top/DOCS/cut.tqt", &squeezed[..40]);
    sandbox.put("top/DOCS/wordstar.doc", b"Wor\xe4 b\xf9 word\r\nand line\r\n\x1astale");
    sandbox.put("top/DOCS/bytes.bin", &data("lbr/inputs/BYTES.BIN"));
    sandbox.put("top/DOCS/pack.ark", b"\x1a\x08A.TXT\0packed");
    sandbox.put("top/MACRO.LIB", &hello);
    sandbox.put("top/MIXED.LBR;1", &data("lbr/lbr/MIXED.LBR"));
    sandbox.put("top/library.bin", &data("lbr/lbr/NULU.LBR"));
    sandbox.put("top/crunched", &data("lbr/lbr/NULU.LZR"));
    sandbox.put("top/greet.obj", &data("omf/tiny/greet.obj"));
    sandbox.put("top/objects.old", &data("omf/tiny/ms320.lib"));
    sandbox.put("top/zeros", &[0; 128]);
    sandbox.sh("libraryfs create top/EMPTY.L86");
    sandbox.mount("top", options);
    sandbox
}

fn directories(sandbox: &Sandbox) -> String {
    sandbox.sh("cd mnt; find . -mindepth 1 -maxdepth 1 -type d -printf '%f\\n' | xargs")
}

#[test]
fn libraries_all_opens_libraries_by_content_and_leaves_single_objects() {
    assert_eq!(directories(&disc("")), "DOCS MIXED.LBR;1\n");
    let sandbox = disc("libraries=all");
    assert_eq!(directories(&sandbox), "DOCS EMPTY.L86 MIXED.LBR;1 crunched library.bin objects.old\n");
    assert_eq!(sandbox.sh("grep '^Greet' mnt/.map | cut -f 3"), "objects.old/greet.obj\n");
    sandbox.sh("cmp top/greet.obj mnt/greet.obj; cmp top/DOCS/cut.tqt mnt/DOCS/cut.tqt");
    assert!(!sandbox.sh("libraryfs status mnt").contains("greet.obj"));
}

#[test]
fn libraries_all_opens_an_object_library_in_expanded() {
    let (library, object) = (data("omf/tiny/ms320.lib"), data("omf/tiny/greet.obj"));
    let outer = lbr::build(&[("C.LIB", &library), ("GREET.OBJ", &object)]);
    assert_eq!(Sandbox::mounted("x.lbr", &outer, "").files("mnt/expanded").len(), 2);
    let sandbox = Sandbox::mounted("x.lbr", &outer, "libraries=all");
    assert_eq!(sandbox.read("mnt/expanded/C.LIB/greet.obj"), object);
    assert!(sandbox.path("mnt/expanded/GREET.OBJ").is_file());
}

#[test]
fn check_takes_the_extensions_of_all_formats() {
    disc("").expect("libraryfs check top", 0, "2 checked, 0 with faults; other files passed over: 1");
}

#[test]
fn a_directory_has_its_loose_files_as_text() {
    let sandbox = disc("");
    assert!(!sandbox.list("mnt/DOCS").contains(&".text".into()));
    assert_eq!(sandbox.list("mnt/.text"), ["MACRO.LIB"]);
    // `cut.tqt` has the same original name, and comes first.
    assert_eq!(sandbox.list("mnt/DOCS/.text"), ["HELLO~2.TXT", "wordstar.doc"]);
    assert_eq!(sandbox.read("mnt/DOCS/.text/WORDSTAR.DOC"), b"Word by word\nand line\n");
    sandbox.sh("tr -d '\\r\\032' < $DATA/lbr/inputs/HELLO.TXT | cmp - mnt/DOCS/.text/HELLO~2.TXT");
}

#[test]
fn loose_text_follows_the_folder() {
    let sandbox = disc("lower");
    assert_eq!(sandbox.list("mnt/DOCS/.text"), ["hello~2.txt", "wordstar.doc"]);
    sandbox.sh("cd top/DOCS; rm cut.tqt; printf 'new\\r\\n' > wordstar.doc; chmod 640 wordstar.doc");
    assert_eq!(sandbox.list("mnt/DOCS/.text"), ["hello.txt", "wordstar.doc"]);
    assert_eq!(sandbox.sh("cd mnt/DOCS/.text; cat wordstar.doc; stat -c %a wordstar.doc"), "new\n440\n");
    sandbox.put("top/DOCS/.text", b"a file wins");
    eventually(|| sandbox.path("mnt/DOCS/.text").is_file());
}

#[test]
fn one_search_finds_loose_packed_and_nested_text() {
    let sandbox = disc("views=text,libraries=all");
    let found = sandbox.sh(&format!("cd mnt; grep -rl '{PHRASE}' ."));
    for path in [
        "DOCS/.text/HELLO~2.TXT",
        "MIXED.LBR;1/.text/HELLO.TXT",
        "MIXED.LBR;1/.text/NULU.LBR/HELLO.TXT",
        "crunched/.text/HELLO.TXT",
    ] {
        assert!(found.contains(&format!("./{path}\n")), "{path} is not among\n{found}");
    }
    assert_eq!(sandbox.sh("find mnt -name expanded -o -name symbols -o -name .map -o -name .history"), "");
}

#[test]
fn status_names_what_a_search_left_out() {
    let sandbox = disc("views=text");
    sandbox.put("top/BAD.LBR", &lbr::build(&[("CUT.TQT", &sandbox.read("top/DOCS/cut.tqt"))]));
    sandbox.put("top/GAME.PMA", b"\x20\x07-pm2-\0\0");
    sandbox.sh(&format!("gzip -k top/MACRO.LIB; grep -rl '{PHRASE}' mnt"));
    let status = sandbox.sh("libraryfs status mnt | sed -n 's/^left out of .text: //p'");
    for words in [
        "BAD.LBR: expanded/HELLO.TXT (stored as CUT.TQT)",
        "cut.tqt: ",
        "library.bin: it is a library",
        "archives: 3, such as",
    ] {
        assert!(status.contains(words), "{words} is not in\n{status}");
    }
    assert!(!status.contains("bytes.bin"));
}

#[test]
fn status_names_every_library_that_the_map_left_out() {
    let sandbox = Sandbox::new();
    for number in 0..300 {
        sandbox.put(&format!("top/AZTEC{number}.LIB"), b"\x62\xec\0\0");
    }
    sandbox.mount("top", "");
    let count = "cat mnt/.map; libraryfs status mnt | grep -c '^left out of .map: .*Aztec'";
    assert_eq!(sandbox.sh(count), "300\n");
    assert_eq!(sandbox.sh(&format!("rm top/AZTEC7.LIB; {count}")), "299\n");
}

#[test]
fn options_lose_the_quotes_that_keep_a_comma() {
    let sandbox = Kind::Omf.mounted(1, r#"log_file="a,b.log",umask="077",x-note="rw,ro""#);
    sandbox.sh(
        r"test -f a,b.log; test $(stat -c %a mnt) = 700; libraryfs lib two -o 'log_file=c\,d.log'; test -f c,d.log",
    );
    sandbox.expect(r#"libraryfs lib three -o 'log_file="e,ro'"#, 2, "quote is not closed");
    sandbox.expect(r#"libraryfs lib three -o 'context="u:r:t:s0:c1,c2"'"#, 2, "an SELinux label with a comma");
    sandbox.expect("libraryfs lib three -o log_file=", 2, "needs a file's name");
}

#[test]
fn status_names_a_library_that_the_map_has_in_part_or_did_not_open() {
    let sandbox = Sandbox::new();
    sandbox.put("top/CUT.LIB", &data("omf/tiny/ms320.lib")[..300]);
    sandbox.put("top/WHOLE.REL", &data("rel/demo.rel"));
    sandbox.put("top/CUT.REL", &data("rel/demo.rel")[..200]);
    sandbox.sh("ln -s CUT.LIB top/LINK.LIB; mkdir one; libraryfs cp 'top/WHOLE.REL/*' one; cp one/* top");
    sandbox.mount("top", "");
    assert_eq!(sandbox.sh("grep '^Greet' mnt/.map | cut -f 3"), "CUT.LIB/greet.obj\n");
    let status = sandbox.sh("libraryfs status mnt | sed -n 's/^left out of .map: //p'");
    for words in ["CUT.LIB: part of it", "CUT.REL: ", "WHOLE.REL: it is a library", "LINK.LIB: it is a symbolic link"] {
        assert!(status.contains(words), "{words} is not in\n{status}");
    }
    assert_eq!(status.lines().count(), 4, "{status}");
}

#[test]
fn check_takes_a_cut_library_of_one_module_and_counts_links() {
    let sandbox = Sandbox::new();
    sandbox.put("top/CUT.REL", &data("rel/demo.rel")[..200]);
    sandbox.sh("ln -s CUT.REL top/LINK.LIB");
    sandbox.expect("libraryfs check top", 6, "1 checked, 1 with faults; other files passed over: 1");
}
