//! A question about symbols costs what it asks, and gets the answer that an open library would give.

use crate::support::*;
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::time::Duration;

/// Modules that each define `sN`.
fn modules(numbers: std::ops::Range<usize>, size: usize) -> Vec<(String, Vec<u8>)> {
    numbers.map(|number| (format!("m{number}.obj"), omf::object(&format!("s{number}"), &vec![7; size]))).collect()
}

/// A mounted folder with this many copies of a library. Returns their size too.
fn copies(count: usize, extension: &str, members: &[(String, Vec<u8>)]) -> (Sandbox, usize) {
    let (sandbox, model) = (Sandbox::new(), format!("model.{extension}"));
    sandbox.make_library(&model, "", members);
    let image = sandbox.read(&model);
    (0..count).for_each(|number| sandbox.put(&format!("top/L{number}.{extension}"), &image));
    sandbox.mount("top", "");
    (sandbox, count * image.len())
}

/// How many libraries define a symbol, and how many bytes the daemon read to say so.
fn ask(sandbox: &Sandbox, symbol: &str) -> (usize, usize) {
    // By then the kernel has forgotten the last answers.
    std::thread::sleep(Duration::from_secs(1));
    let before = sandbox.bytes_read();
    let found = sandbox.sh(&format!("shopt -s nullglob; echo mnt/*/symbols/{symbol}")).split_whitespace().count();
    (found, sandbox.bytes_read() - before)
}

#[test]
fn the_first_symbol_reads_each_omf_library_once_and_the_next_none() {
    // These are more than a mount keeps open.
    let (sandbox, size) = copies(400, "lib", &modules(0..20, 5000));
    let (found, read) = ask(&sandbox, "s3");
    assert!(found == 400 && read < size + size / 10, "{found} found; {read} of {size} bytes");
    for (symbol, expected) in [("s4", 400), ("S5", 400), ("absent", 0)] {
        let (found, read) = ask(&sandbox, symbol);
        // What is left are the kernel's requests.
        assert!(found == expected && read < 400 * 1000, "{symbol}: {found} found; {read} bytes");
    }
    assert_eq!(sandbox.figure("open libraries"), 0);
}

#[test]
fn a_symbol_reads_only_the_headers_and_the_index_of_an_archive() {
    let (sandbox, size) = copies(20, "a", &modules(0..30, 50_000));
    let (found, read) = ask(&sandbox, "s3");
    assert!(found == 20 && read < size / 50, "{found} found; {read} of {size} bytes");
    let (found, read) = ask(&sandbox, "s4");
    assert!(found == 20 && read < 20 * 1000, "{found} found; {read} bytes");
}

#[test]
fn a_library_that_is_not_open_gives_the_same_links() {
    // Among these are dictionaries with holes, symbols that differ in case, and members of one name.
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir top; cd $DATA; find . -iname '*.lib' -o -name '*.a' | xargs cp --parents -t ~/top");
    sandbox.mount("top", "");
    let listed = sandbox.sh("find mnt -path '*/symbols/*'");
    let in_other_case =
        |path: &str| path.rsplit_once('/').map(|(view, name)| format!("{view}/{}", name.to_uppercase()));
    let paths: Vec<String> = listed.lines().map(String::from).chain(listed.lines().filter_map(in_other_case)).collect();
    let links = || paths.iter().map(|path| (path, std::fs::read_link(sandbox.path(path)).ok())).collect::<Vec<_>>();
    let when_open = links();
    assert!(sandbox.figure("open libraries") > 50 && listed.contains("crowd/tlib302.lib/symbols/"));
    sandbox.remount("top");
    for (closed, open) in links().into_iter().zip(when_open) {
        assert_eq!(closed, open);
    }
    // A library without a signature has to be opened to be recognised.
    assert!(sandbox.figure("open libraries") < 5);
}

#[test]
fn answers_follow_a_change_by_the_mount_or_by_another_program() {
    let (sandbox, _) = copies(300, "lib", &modules(0..3, 10));
    sandbox.unmount();
    sandbox.mount("top", "rw");
    assert_eq!(ask(&sandbox, "s1").0, 300);
    sandbox.sh("rm mnt/L1.lib/m1.obj; mv mnt/L2.lib/m1.obj mnt/L2.lib/other.obj");
    sandbox.sh("cp $DATA/omf/tiny/ms320.lib top/L3.lib; rm top/L4.lib");
    for _open_then_closed in 0..2 {
        assert_eq!((ask(&sandbox, "s1").0, ask(&sandbox, "Greet").0), (297, 1));
        assert_eq!(sandbox.link("mnt/L2.lib/symbols/s1"), "../other.obj");
        sandbox.sh("ls mnt/L???.lib mnt/L??.lib");
    }
}

#[test]
fn two_libraries_too_large_for_the_cache_are_compared_without_being_read_again() {
    let sandbox = Sandbox::new();
    sandbox.make_library("top/a.lib", "--page-size 1024", &modules(0..600, 60_000));
    sandbox.sh("cp top/a.lib top/b.lib");
    for options in ["ro", "rw"] {
        sandbox.mount("top", &format!("{options},views=none"));
        sandbox.sh("diff -r mnt/a.lib mnt/b.lib");
        assert!(sandbox.bytes_read() < 5 * sandbox.read("top/a.lib").len(), "{options}");
        sandbox.unmount();
    }
}

#[test]
fn a_long_list_of_symbols_is_whole_and_makes_few_inodes() {
    let long = "x".repeat(240) + "/////";
    let mut members = modules(0..5000, 1);
    members.extend(["a/b", long.as_str()].map(|symbol| (format!("n{}.obj", symbol.len()), omf::object(symbol, &[0]))));
    let sandbox = Sandbox::new();
    sandbox.make_library("x.a", "", &members);
    for options in ["rw", "ro", "demangle"] {
        sandbox.mount("x.a", options);
        let entries: Vec<_> = std::fs::read_dir(sandbox.path("mnt/symbols")).unwrap().map(Result::unwrap).collect();
        assert!(sandbox.figure("inodes") < 1500);
        assert_eq!(entries.len(), members.len());
        for (entry, (member, _)) in entries.into_iter().zip(&members) {
            assert!(entry.file_type().unwrap().is_symlink());
            assert_eq!(std::fs::read_link(entry.path()).unwrap().to_str(), Some(&*format!("../{member}")));
            assert_eq!(entry.ino(), entry.metadata().unwrap().ino());
        }
        sandbox.unmount();
    }
}
