//! `.text/`, `.deleted/` and `lower`.

use crate::support::*;

#[test]
fn text_members_are_unix_text_and_binary_ones_are_left_out() {
    let wordstar = b"Patche\xf3 fo\xf2 NULU\x8d\nend\r\n\x1a\x1aleftovers";
    let inner = lbr::build(&[("INNER.DOC", b"nested\r\n\x1a"), ("INNER.COM", b"\xc3\x00\x01\x0e\x09\xcd\x05\x00")]);
    let members: [(&str, &[u8]); 4] = [
        ("NOTES.DOC", wordstar),
        ("HELLO.TZT", &data("lbr/crunch24/HELLO.TZT")),
        ("BYTES.TXT", &data("lbr/inputs/BYTES.BIN")),
        ("IN.LBR", &inner),
    ];
    for options in ["ro", ""] {
        let sandbox = Sandbox::mounted("x.lbr", &lbr::build(&members), options);
        assert_eq!(sandbox.sh("cd mnt/.text; find . -type f | xargs"), "./NOTES.DOC ./HELLO.TXT ./IN.LBR/INNER.DOC\n");
        assert_eq!(sandbox.sh("cat mnt/.text/notes.doc mnt/.text/IN.LBR/*"), "Patches for NULU\nend\nnested\n");
        sandbox.sh(
            "tr -d '\\r\\032' < $DATA/lbr/inputs/HELLO.TXT | cmp - mnt/.text/HELLO.TXT; test ! -e mnt/.text/BYTES.TXT",
        );
        if options.is_empty() {
            assert_eq!(sandbox.sh("printf 'new\\r\\n' > mnt/BYTES.TXT; cat mnt/.text/BYTES.TXT"), "new\n");
        }
    }
}

#[test]
fn what_a_librarian_deleted_can_be_copied_back() {
    let sandbox = Sandbox::mounted("x.lbr", &data("lbr/lbr/NULUDEL.LBR"), "");
    let deleted = sandbox.files("mnt/.deleted");
    assert!(deleted.len() == 1 && deleted[0].1 == data(&format!("lbr/inputs/{}", deleted[0].0)));
    sandbox.sh("cp mnt/.deleted/* mnt");
    sandbox.remount("x.lbr");
    assert!(sandbox.files("mnt").contains(&deleted[0]) && sandbox.list("mnt/.deleted").is_empty());
}

#[test]
fn lower_lists_lbr_names_in_lower_case_and_stores_them_in_upper() {
    let sandbox = Sandbox::mounted("x.lbr", &data("lbr/lbr/MIXED.LBR"), "lower,views=all");
    sandbox.sh("echo a > mnt/NEW.TXT; mv mnt/big.tyt mnt/Large.TYT; rm mnt/hello.tqt");
    let found = sandbox.sh("find mnt");
    assert!(
        found == found.to_lowercase()
            && found.contains(".history/1/hello.tqt")
            && found.contains(".text/nulu.lbr/hello.txt")
    );
    let stored = Kind::Lbr.parse(&sandbox.read("x.lbr"));
    assert!(["NEW.TXT", "LARGE.TYT"].iter().all(|name| stored.iter().any(|(own, _)| own == name)));

    let sandbox = Kind::Lbr.mounted(1, "lower,views=none");
    sandbox.sh("mkdir in; echo a > in/a.txt; for _ in 1 2; do rsync -a --delete-after in/ mnt/; done; diff -r in mnt");
    assert_eq!(
        Kind::Omf.mounted(0, "lower").sh("cp $DATA/omf/tiny/greet.obj mnt/Greet.obj; ls mnt/*.obj"),
        "mnt/Greet.obj\n"
    );
}
