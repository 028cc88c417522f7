//! A whole folder in one mount.

use crate::support::*;
use std::fs::{self, File};
use std::io::{Read, Write};

fn collection(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (path, source) in [
        ("LIB/A.LIB", "omf/tiny/ms320.lib"),
        ("LIB/b.Lib", "omf/empty/ms310.lib"),
        ("LIB/c.a", "ar/gnu.a"),
        ("CPM/M.LBR", "lbr/lbr/MIXED.LBR"),
        ("CPM/N.LZR", "lbr/lbr/NULU.LZR"),
        ("w.pdb", "wordlist/tiny.pdb"),
        ("library.bin", "lbr/lbr/NULU.LBR"),
    ] {
        sandbox.put(&format!("top/{path}"), &data(source));
    }
    sandbox.sh("echo 'X MACRO' > top/LIB/MACRO.LIB; head -c 99 top/CPM/N.LZR > top/CPM/BAD.LZR; head -c 400 top/LIB/A.LIB > top/LIB/CUT.LIB; ln -s LIB/A.LIB top/link.lib; mkfifo top/pipe.lib");
    sandbox.mount("top", options);
    sandbox
}

/// More libraries than a mount keeps open.
fn crowd(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for number in 0..1500 {
        let twins: [(&str, &[u8]); 2] = [("TWIN", &[1; 128]), ("TWIN", &[number as u8; 128 << 10])];
        sandbox.put(&format!("top/L{number}.LBR"), &lbr::build(&twins));
    }
    sandbox.sh(&format!("ulimit -n 300; libraryfs top mnt -o '{options}'"));
    sandbox
}

#[test]
fn libraries_are_directories_and_the_rest_passes_through() {
    let sandbox = collection("");
    assert_eq!(
        sandbox.sh("cd mnt; find . -maxdepth 2 -type d | grep '\\..*\\.' | xargs"),
        "./CPM/M.LBR ./CPM/N.LZR ./LIB/A.LIB ./LIB/CUT.LIB ./LIB/b.Lib ./LIB/c.a ./w.pdb ./w.pdb/words\n"
    );
    assert_eq!(
        sandbox.sh("ls -d mnt/LIB/*/symbols/Greet"),
        "mnt/LIB/A.LIB/symbols/Greet\nmnt/LIB/CUT.LIB/symbols/Greet\n"
    );
    assert_eq!(
        sandbox.sh("grep -rl 'small test file' mnt/CPM/M.LBR/expanded/NULU.LBR"),
        "mnt/CPM/M.LBR/expanded/NULU.LBR/HELLO.TXT\n"
    );
    sandbox.sh(
        "for file in library.bin LIB/MACRO.LIB CPM/BAD.LZR; do cmp top/$file mnt/$file; done; test -p mnt/pipe.lib",
    );
    assert_eq!(sandbox.link("mnt/link.lib"), "LIB/A.LIB");
    sandbox.assert_status("MACRO.LIB: not a supported library: it is a text file");
    sandbox.assert_status("BAD.LZR: a compressed CP/M file that does not expand");
    sandbox.expect("rm mnt/LIB/A.LIB/greet.obj", 1, "Read-only");
}

#[test]
fn with_rw_members_change_and_nothing_else_does() {
    let sandbox = collection("rw");
    sandbox.sh("mv mnt/LIB/A.LIB/greet.obj mnt/LIB/b.Lib/");
    let modules = |library| Kind::Omf.parse(&sandbox.read(library));
    assert_eq!(
        (modules("top/LIB/b.Lib"), modules("top/LIB/A.LIB").len()),
        (vec![("greet.obj".into(), data("omf/tiny/greet.obj"))], 2)
    );
    sandbox.expect("mv mnt/CPM/M.LBR/HELLO.TQT mnt/LIB/b.Lib/hello.obj", 1, "Invalid argument");
    assert!(sandbox.exists("mnt/CPM/M.LBR/HELLO.TQT"));
    sandbox.expect("libraryfs top/LIB/b.Lib second", 4, "another mount");
    for script in ["rmdir mnt/LIB/c.a", "mv mnt/LIB/c.a mnt/LIB/d.a"] {
        sandbox.expect(script, 1, "Operation not permitted");
    }
    for script in
        ["rm mnt/library.bin", "echo > mnt/library.bin", "touch mnt/new", "mkdir mnt/d", "rm mnt/LIB/CUT.LIB/greet.obj"]
    {
        sandbox.expect(script, 1, "Read-only");
    }
}

#[test]
fn a_move_is_on_disk_in_its_target_before_it_leaves_its_source() {
    let sandbox = collection("rw,save=idle");
    fs::copy(sandbox.path("mnt/LIB/A.LIB/greet.obj"), sandbox.path("mnt/LIB/b.Lib/greet.obj")).unwrap();
    fs::remove_file(sandbox.path("mnt/LIB/A.LIB/greet.obj")).unwrap();
    assert_eq!(Kind::Omf.parse(&sandbox.read("top/LIB/b.Lib")).len(), 1);
}

#[test]
fn files_that_appear_change_or_vanish_show_up() {
    let sandbox = collection("");
    sandbox.sh("ls -lR mnt; cat mnt/LIB/MACRO.LIB; cd top/LIB; cp A.LIB new.lib; cp b.Lib A.LIB; rm c.a; echo 'Y MACRO' > MACRO.LIB; echo text > b.Lib");
    assert!(sandbox.exists("mnt/LIB/new.lib/greet.obj"));
    eventually(|| {
        !sandbox.exists("mnt/LIB/A.LIB/greet.obj")
            && !sandbox.exists("mnt/LIB/c.a")
            && sandbox.path("mnt/LIB/b.Lib").is_file()
    });
    eventually(|| sandbox.read("mnt/LIB/MACRO.LIB") == b"Y MACRO\n");
    sandbox.sh("cp top/LIB/new.lib top/LIB/MACRO.LIB");
    eventually(|| sandbox.exists("mnt/LIB/MACRO.LIB/symbols/Greet"));
}

#[test]
fn a_mount_point_inside_the_folder_is_left_out() {
    let sandbox = Sandbox::new();
    sandbox.put("a.lbr", &data("lbr/lbr/NULU.LBR"));
    sandbox.mount(".", "");
    assert_eq!(sandbox.sh("find mnt -maxdepth 1; find mnt -type f | wc -l"), "mnt\nmnt/a.lbr\n10\n");
    assert!(!sandbox.exists("mnt/mnt"));
}

#[test]
fn mounting_and_listing_open_no_library() {
    let sandbox = crowd("");
    assert_eq!(sandbox.figure("inodes"), 1);
    sandbox.sh("ls -l mnt");
    assert_eq!((sandbox.figure("open libraries"), sandbox.figure("inodes")), (0, 1501));
}

#[test]
fn numbers_names_and_open_files_survive_eviction() {
    for options in ["ro", "rw"] {
        let sandbox = crowd(options);
        let mut reader = File::open(sandbox.path("mnt/L1.LBR/TWIN~2")).unwrap();
        let writer = (options == "rw").then(|| {
            sandbox.sh("rm mnt/L2.LBR/TWIN; echo kept > mnt/L3.LBR/.scratch");
            File::options().append(true).open(sandbox.path("mnt/L4.LBR/TWIN")).unwrap()
        });
        let before = sandbox.sh("ls -iAR mnt/L[1-4].LBR");
        sandbox.sh(if options == "rw" {
            "for l in mnt/L[1-4]??.LBR; do echo > $l/NEW; done; ls mnt/L????.LBR"
        } else {
            "ls mnt/L???*.LBR"
        });
        assert!(sandbox.figure("open libraries") <= 256 && sandbox.peak_memory_mb() < 100);
        let mut content = Vec::new();
        reader.read_to_end(&mut content).unwrap();
        assert_eq!((content, sandbox.sh("ls -iAR mnt/L[1-4].LBR")), (vec![1; 128 << 10], before));
        if let Some(mut writer) = writer {
            writer.write_all(b"more").and_then(|()| close(writer)).unwrap();
            assert_eq!(libraryfs::Library::open(sandbox.path("top/L4.LBR")).unwrap().read("TWIN").unwrap().len(), 132);
        }
    }
}

#[test]
fn forgotten_inodes_are_freed_and_come_back_with_their_numbers() {
    if is_root() {
        let sandbox = collection("");
        let before = sandbox.sh("ls -iR mnt");
        // Remounting makes the kernel drop what it has cached of this one filesystem.
        sandbox.sh("mount -i -o remount,ro mnt");
        eventually(|| sandbox.figure("inodes") == 1 && sandbox.figure("open libraries") == 0);
        assert_eq!(sandbox.sh("ls -iR mnt"), before);
    }
}
