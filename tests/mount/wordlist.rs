//! Palm wordlists.

use crate::support::*;

fn tiny() -> Sandbox {
    Sandbox::mounted("x.pdb", &data("wordlist/tiny.pdb"), "")
}

#[test]
fn every_word_is_a_file() {
    let sandbox = Sandbox::mounted("x.pdb", &data("wordlist/edges.pdb"), "");
    sandbox.sh("iconv -f latin1 -t utf8 $DATA/wordlist/edges.txt | cmp - mnt/words.txt");
    assert_eq!(sandbox.sh("find mnt/words -type f -empty | wc -l"), sandbox.sh("sort -u mnt/words.txt | wc -l"));
    assert_eq!(
        ["%2E%2E", "and%2For", "ice cream", "ice"].map(|word| sandbox.exists(&format!("mnt/words/{word}"))),
        [true, true, true, false]
    );
}

#[test]
fn each_way_of_saving_ends_in_the_sorted_list() {
    let sandbox = tiny();
    for (script, words) in [
        ("printf 'pear\\r\\n apple\\r\\npear' > mnt/words.txt", "apple\npear\n"),
        ("echo fig >> mnt/words.txt; echo date >> mnt/words.txt", "apple\ndate\nfig\npear\n"),
        ("{ /bin/echo z; /bin/echo ' y '; /bin/printf x; /bin/echo w; } > mnt/words.txt", "xw\ny\nz\n"),
        ("sed -i s/z/a/ mnt/words.txt", "a\nxw\ny\n"),
        (
            "vim -u NONE -i NONE -N -es -c 'set writebackup backupskip= backupcopy=no' -c '%s/y/b/' -c wq mnt/words.txt",
            "a\nb\nxw\n",
        ),
        ("printf 'd\\nc' | gio save mnt/words.txt", "c\nd\n"),
        ("printf 'f\\ne\\n' > new; cp new mnt/words.txt", "e\nf\n"),
        ("perl -pi -e s/f/g/ mnt/words.txt", "e\ng\n"),
        ("printf 'é\\nb\\n' | iconv -f utf8 -t utf16 | dd bs=1 status=none of=mnt/words.txt", "b\né\n"),
        (": > mnt/words.txt", ""),
    ] {
        assert_eq!(sandbox.sh(&format!("{script}; cat mnt/words.txt")), words, "{script}");
        assert_eq!(
            (sandbox.sh("ls mnt/words"), sandbox.list("mnt")),
            (words.into(), vec!["words.txt".into(), "words".into()])
        );
        assert_eq!(
            libraryfs::Library::open(sandbox.path("x.pdb")).unwrap().read("words.txt").unwrap(),
            words.as_bytes()
        );
        assert_eq!(sandbox.read("x.pdb")[..76], data("wordlist/tiny.pdb")[..76]);
    }
}

#[test]
fn the_list_outlives_bad_text_and_cannot_be_removed() {
    let sandbox = tiny();
    sandbox.expect("/bin/printf 'ok\\nΩ\\n' > mnt/words.txt", 1, "Invalid argument");
    sandbox.assert_status("line 2: 'Ω'");
    // The shell's own printf hears of a failed write, but not of a failed close.
    sandbox.expect("printf 'apple\\nłódź\\npear\\n' >> mnt/words.txt", 1, "Invalid argument");
    sandbox.assert_status("line 4: 'ł'");
    sandbox.sh("printf 'Ж' > mnt/words.txt");
    sandbox.expect("rm mnt/words.txt", 1, "Operation not permitted");
    sandbox.expect("touch mnt/other.txt", 1, "Invalid argument");
    sandbox.expect("mv mnt/words.txt mnt/.aside; rm mnt/.aside", 1, "Operation not permitted");
    assert_eq!(sandbox.sh("mv mnt/.aside mnt/words.txt; cat mnt/words.txt"), "aftermath\nafternoon\n");
    assert_eq!(sandbox.read("x.pdb"), data("wordlist/tiny.pdb"));
}

#[test]
fn a_damaged_chunk_gives_an_error_and_not_wrong_words() {
    let sandbox = Sandbox::new();
    sandbox.sh("libraryfs create x.pdb; libraryfs x.pdb mnt; test ! -s mnt/words.txt; seq 10000 > mnt/words.txt; libraryfs unmount mnt; truncate -s -9 x.pdb");
    assert!(sandbox.mount("x.pdb", "").contains("is damaged"));
    assert!(sandbox.exists("mnt/words/1234"));
    sandbox.expect("echo new > mnt/words.txt", 1, "Read-only");
    for script in ["cat mnt/words.txt", "stat mnt/words/9999"] {
        sandbox.expect(script, 1, "Input/output error");
    }
}
