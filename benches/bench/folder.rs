//! A folder of many libraries.

use crate::codecs::libraries_in;
use crate::measure::*;
use std::path::{Path, PathBuf};

/// Fills a folder with hard links to copies of `libraries`, a hundred to a directory.
fn populate(folder: &str, libraries: &[PathBuf], count: usize) {
    sh("mkdir -p pool");
    for number in 0..count {
        let (pooled, directory) = (format!("pool/{}", number % libraries.len()), format!("{folder}/D{}", number / 100));
        if !Path::new(&pooled).exists() {
            std::fs::copy(&libraries[number], &pooled).expect("the library is copied");
        }
        std::fs::create_dir_all(&directory).expect("the directory is made");
        std::fs::hard_link(pooled, format!("{directory}/L{number}.LBR")).expect("the link is made");
    }
}

fn mount(folder: &str) -> (Mounted, f64) {
    (Mounted, time(&format!("ulimit -n 1024; $L {folder} mnt")))
}

pub fn compare(collection: Option<&Path>) {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("samples/MIXED.LBR");
    let libraries = collection.map_or_else(|| vec![sample; 400], libraries_in);
    let count = libraries.len();
    for (folder, count) in [("few", 10), ("many", 40_000), ("once", count), ("tenfold", 10 * count)] {
        populate(folder, &libraries, count);
    }
    let mut samples = Samples::default();
    for _ in 0..rounds() {
        for (folder, who) in [("few", "10 libraries"), ("many", "40,000")] {
            samples.add("mount", who, mount(folder).1);
        }
    }
    // Real collections have damaged members, which make grep and cat report a failure.
    for _ in 0..rounds().min(3) {
        for folder in ["once", "tenfold"] {
            let _mounted = mount(folder);
            samples.add("search", folder, time("find mnt > /dev/null; grep -rls BDOS mnt | wc -l"));
            samples.add("memory", folder, daemon_megabytes());
        }
        let mounted = mount("once");
        samples.add(
            "read",
            "libraryfs",
            time("test $(find mnt/*/*/expanded -type f -exec cat {} + 2> /dev/null | wc -c) -gt 1000000"),
        );
        drop(mounted);
        if is_installed("unar") {
            sh("rm -rf out");
            samples.add(
                "read",
                "unar",
                time("for l in once/*/*; do unar -q -f -d -o out $l > /dev/null 2>&1 || true; done"),
            );
        }
    }
    heading(&format!("a folder of {count} libraries; times in ms"));
    samples.row("mount 40,000 libraries", "mount", "40,000", "10 libraries", 1.2);
    samples.row("`find` and `grep -r`, ten times the libraries", "search", "tenfold", "once", 11.0);
    samples.add("memory", "limit", 256.0);
    samples.row("daemon memory after that, MB", "memory", "once", "limit", 1.0);
    samples.row("read all expanded members", "read", "libraryfs", "unar", 0.2);
}

/// One search of all the text of a collection, loose or in libraries, against the same search of a copy of it.
pub fn search(collection: &Path) {
    const GREP: &str = "grep -rlsi 'Ward Christensen' . | sort";
    let folder = format!("'{}' -o ro,views=text,libraries=all", collection.display());
    let mut samples = Samples::default();
    let mounted = mount(&folder);
    sh("rm -rf out; cp -r --no-preserve=mode mnt out 2> /dev/null || true; sync -f out");
    drop(mounted);
    for _ in 0..rounds().min(3) {
        samples.add("search", "the extracted text", time(&format!("(cd out; {GREP}) > expected")));
        let _mounted = mount(&folder);
        for who in ["first", "second"] {
            samples.add("search", who, time(&format!("(cd mnt; {GREP}) > found")));
            sh("test -s found; cmp found expected");
        }
    }
    heading(&format!("the collection's text, {} MB; times in ms", sh("du -s --apparent-size -B1MB out | cut -f1")));
    for who in ["first", "second"] {
        samples.row(&format!("a {who} `grep -r`"), "search", who, "the extracted text", f64::INFINITY);
    }
    sh("rm -rf out");
}
