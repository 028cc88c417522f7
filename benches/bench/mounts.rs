//! One library: listing, reading, saving, and how they grow.

use crate::contenders::{self, Contender, OURS, OURS_READ_ONLY, PLAIN};
use crate::data;
use crate::measure::*;
use std::fs;

const MOUNT: &str = "mount until the first `ls` returns";
const LIST: &str = "cold `ls -l`";
const COLD: &str = "read all, cold";
const WARM: &str = "read all, warm";
const BULK: &str = "`cp` of 1,000 members and `sync`";
const SAVE: &str = "one member saved";
const SYMBOL: &str = "first lookup of one symbol";
const MEMORY: &str = "daemon memory, MB";
const BARE: &str = "bare write, fsync, rename";
const NM: &str = "`nm` and `grep`";

fn read_all(directory: &str, least_bytes: usize) -> f64 {
    milliseconds(|| {
        let bytes =
            sh(&format!("cd {directory}; tar cf - --exclude=symbols --exclude=xref --exclude=expanded . | wc -c"));
        assert!(bytes.parse::<usize>().expect("a count") >= least_bytes, "{directory} gave only {bytes} bytes");
    })
}

fn reading(contender: &Contender, bytes: usize, samples: &mut Samples) {
    let (name, mount) = (contender.name, contender.mount);
    let mounted = contender.prepare();
    samples.add(MOUNT, name, time(&format!("{mount}; ls mnt > /dev/null")));
    drop(mounted);
    let mounted = contender.prepare();
    sh(mount);
    samples.add(LIST, name, time("ls -l mnt > /dev/null"));
    drop(mounted);
    let _mounted = contender.prepare();
    sh(mount);
    samples.add(COLD, name, read_all("mnt", bytes));
    samples.add(WARM, name, read_all("mnt", bytes));
}

/// Mounts with `save=close`; looks up a symbol, lists, and saves a few members one by one.
fn one_by_one(who: &'static str, source: &str, symbol: Option<&str>, samples: &mut Samples) {
    sh(&format!("rm -f copy.*; cp {source} copy.a; sync copy.a"));
    let _mounted = Mounted;
    samples.add("mount", who, time("$L copy.a mnt"));
    if let Some(symbol) = symbol {
        samples.add(SYMBOL, who, time(&format!("readlink mnt/symbols/{symbol}")));
    }
    samples.add("listing", who, time("ls -l mnt > /dev/null"));
    let image = fs::read(source).expect("the library reads");
    for (path, content) in data::new_members(5) {
        samples.add(SAVE, who, milliseconds(|| fs::write(path, content).expect("it is saved")));
        // What the daemon does after replying must not be charged to the next contender.
        sh("sync .");
        if who == OURS {
            samples.add(SAVE, BARE, milliseconds(|| bare_save(&image)));
            sh("sync .");
        }
    }
    let count = |path| libraryfs::Library::open(path).expect("the library opens").members().count();
    assert_eq!(count("copy.a"), count(source) + 5);
    samples.add(MEMORY, who, daemon_megabytes());
}

pub fn compare(format: &str) {
    data::make_library(format, 10);
    sh("mv original large");
    let symbol = data::make_library(format, 1);
    data::unpack();
    data::make_new_members(format);
    let bytes = sh("cat plain/* | wc -c").parse().expect("a count");
    let (contenders, mut samples) = (contenders::all(format), Samples::default());
    for _ in 0..rounds() {
        samples.add(LIST, PLAIN, time("ls -l plain > /dev/null"));
        samples.add(COLD, PLAIN, read_all("plain", bytes));
        samples.add(WARM, PLAIN, read_all("plain", bytes));
        contenders.iter().for_each(|contender| reading(contender, bytes, &mut samples));

        sh("rm -rf target; mkdir target; sync -f target");
        samples.add(BULK, PLAIN, time("cp new/* target; sync -f target"));
        for (contender, finish) in contenders.iter().filter_map(|contender| Some((contender, contender.finish?))) {
            let _mounted = contender.prepare();
            contender.mount_for_writing();
            samples.add(BULK, contender.name, time(&format!("cp new/* mnt; {finish}")));
        }
        if format == "ar" {
            samples.add(SYMBOL, NM, time("nm -A original 2> /dev/null | grep ' malloc$'"));
        }
        one_by_one(OURS, "original", symbol, &mut samples);
        one_by_one("ten times", "large", symbol, &mut samples);
    }
    let mounted = contenders[0].prepare();
    let bulk_at_close = time("$L copy.a mnt; cp new/* mnt");
    drop(mounted);

    heading(&format!("{format}: {} members, {:.2} MB; times in ms", sh("ls plain | wc -l"), megabytes("original")));
    samples.row(LIST, LIST, OURS, PLAIN, 1.5);
    for (label, work, ours, most) in [
        ("writable", COLD, OURS, 4.0),
        ("writable", WARM, OURS, 2.5),
        ("read-only", COLD, OURS_READ_ONLY, 2.0),
        ("read-only", WARM, OURS_READ_ONLY, 1.2),
    ] {
        samples.row(&format!("{work}, {label}"), work, ours, PLAIN, most);
    }
    samples.row(SAVE, SAVE, OURS, BARE, 1.5);
    samples.row(&format!("{BULK}, `save=idle`"), BULK, OURS, PLAIN, 4.5);
    samples.row(SYMBOL, SYMBOL, OURS, NM, 0.1);
    for (who, file) in [(OURS, "original"), ("ten times", "large")] {
        samples.add(MEMORY, file, 10.0 + 1.5 * megabytes(file));
        let [used, allowed] = [who, file].map(|who| samples.median(MEMORY, who).expect("it was measured"));
        row(&format!("{MEMORY}, {file} library"), used, "10 + 1.5 × its size", allowed, 1.0);
    }
    for work in ["mount", "listing", SAVE, MEMORY] {
        samples.row(&format!("ten times the members: {work}"), work, "ten times", OURS, 11.0);
    }
    for work in [MOUNT, LIST, COLD, WARM, BULK] {
        // A peer that cannot write is set against the read-only mount.
        for peer in contenders.iter().filter(|contender| contender.is_peer()) {
            samples.row(work, work, if peer.finish.is_some() { OURS } else { OURS_READ_ONLY }, peer.name, 1.0);
        }
    }
    println!("\nWith `save=close` the copy of 1,000 members takes {:.1} s.", bulk_at_close / 1e3);
}
