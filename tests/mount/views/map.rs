//! `.map`.

use crate::support::*;
use std::collections::BTreeSet;

#[test]
fn it_says_who_defines_and_who_needs_and_follows_each_change() {
    for options in ["", "save=idle"] {
        let sandbox = Sandbox::mounted("x.lib", &data("omf/tiny/ms320.lib"), options);
        let lines = "PutString\tneeds\tgreet.obj\t\nPutString\tcode\tputstr.obj\t\n";
        assert_eq!(sandbox.sh("rm mnt/newline.obj; grep ^PutString mnt/.map"), lines);
        sandbox.sh("cp $DATA/omf/import/impord.obj mnt; mv mnt/putstr.obj mnt/p.obj; rm mnt/greet.obj");
        let map = sandbox.sh("cut -f 2,3 mnt/.map; awk -F '\\t' 'NF != 4' mnt/.map");
        assert_eq!(map, "code\tp.obj\nimport\timpord.obj\n");
    }
}

#[test]
fn it_agrees_with_llvm_nm_on_libc() {
    let sandbox = Sandbox::new();
    sandbox.sh("cp $(gcc -print-file-name=libc.a) libc.a; libraryfs libc.a mnt -o ro");
    let listing = sandbox.run("llvm-nm -g -A -P libc.a").stdout;
    let theirs = listing.lines().map(|line| {
        let (member, rest) = line.strip_prefix("libc.a[").unwrap().split_once("]: ").unwrap();
        let mut fields = rest.split(' ');
        let (symbol, letter) = (fields.next().unwrap(), fields.next().unwrap());
        // `W` is any weak definition that is not plain data.
        let kind = match letter {
            "U" | "w" | "v" => "needs",
            "T" | "i" | "W" => "code",
            "A" => "absolute",
            _ => "data",
        };
        format!("{symbol}\t{kind}\t{member}\t")
    });
    let (ours, theirs) = (sandbox.sh("cat mnt/.map"), BTreeSet::from_iter(theirs));
    let ours = BTreeSet::from_iter(ours.lines().map(String::from));
    assert!(
        ours.len() > 10_000 && ours == theirs,
        "{:?}",
        ours.symmetric_difference(&theirs).take(9).collect::<Vec<_>>()
    );
}

#[test]
fn names_are_escaped_but_not_cut_and_follow_demangle() {
    let sandbox = Kind::Omf.mounted(0, "demangle");
    let long = "\t/".repeat(100);
    sandbox.put("mnt/a.obj", &omf::object("@filebuf@$bctr$qi", b"x"));
    sandbox.put("mnt/b.obj", &omf::object(&long, b"x"));
    assert_eq!(sandbox.sh("cut -f 1 mnt/.map"), format!("filebuf::filebuf(int)\n{}\n", "%09%2F".repeat(100)));
}

#[test]
fn a_folders_map_has_every_library_below_and_is_current() {
    for options in ["", "rw,save=idle"] {
        let sandbox = Sandbox::new();
        sandbox.put("top/a/X.LIB", &data("omf/tiny/ms320.lib"));
        sandbox.put("top/b.lbr", &data("lbr/lbr/NULU.LBR"));
        sandbox.sh("echo text > top/c.lib; ln -s a top/link; libraryfs top top/mnt -o ro");
        sandbox.mount("top", options);
        let definers = || sandbox.sh("grep -P '^Greet\\tcode' mnt/.map | cut -f 3 | xargs");
        assert_eq!((definers(), sandbox.list("mnt").len()), ("a/X.LIB/greet.obj\n".into(), 4));
        sandbox.sh("cp top/a/X.LIB top/z.lib");
        assert_eq!(definers(), "a/X.LIB/greet.obj z.lib/greet.obj\n");
        if !options.is_empty() {
            sandbox.sh("mv mnt/z.lib/greet.obj mnt/z.lib/hello.obj; rm mnt/a/X.LIB/greet.obj");
            assert_eq!(definers(), "z.lib/hello.obj\n");
        }
    }
}

#[test]
fn a_large_folders_map_is_not_held_in_memory() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir top; cp $DATA/omf/crowd/ms320.lib one; for n in {1..3000}; do ln one top/$n.lib; done");
    sandbox.mount("top", "");
    let megabytes: usize = sandbox.sh("wc -c < mnt/.map").trim().parse::<usize>().unwrap() / 1_000_000;
    assert_eq!(sandbox.sh("wc -l < mnt/.map"), "1200000\n");
    assert!(megabytes > 60 && sandbox.peak_memory_mb() < 40, "{megabytes}, {}", sandbox.peak_memory_mb());
}
