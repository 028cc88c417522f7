//! Questions about symbols: across a folder, and of one large archive.

use crate::data::{self, LLVM};
use crate::measure::*;
use std::fs;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

const OURS: &str = "libraryfs";
const LLVM_SYMBOL: &str = "LLVMCreateBuilder";

fn mount(source: &str) -> Mounted {
    sh(&format!("$L {source} mnt"));
    Mounted
}

fn megabytes_read() -> f64 {
    sh("awk '/^rchar/ { print $2 / 1e6 }' /proc/$($L status mnt | sed -n 's/^daemon: //p')/io")
        .parse()
        .expect("a number")
}

fn folder_megabytes(folder: &str) -> f64 {
    fs::read_dir(folder).expect("the folder lists").flatten().map(|entry| megabytes(entry.path())).sum()
}

/// Puts the OMF libraries below `collection` into the one folder `omf`. Returns a symbol to look
/// up, another, and one that is called.
fn gather_omf(collection: Option<&Path>) -> [&'static str; 3] {
    sh("rm -rf omf; mkdir omf");
    let Some(collection) = collection else {
        data::make_library("omf", 1);
        sh("for n in $(seq 200); do cp original omf/L$n.LIB; done");
        return ["_open_500", "_open_501", "_open_5"];
    };
    let found: Vec<serde_json::Value> =
        serde_json::from_str(&sh(&format!("$L info --json '{}' || true", collection.display()))).expect("it is JSON");
    for (number, library) in found.iter().filter(|library| library["format"] == "omf").enumerate() {
        fs::copy(library["path"].as_str().expect("a path"), format!("omf/L{number}.LIB")).expect("it is copied");
    }
    ["_printf", "_strlen", "_malloc"]
}

pub fn omf_folder(collection: Option<&Path>) {
    const GREP: &str = "`grep -l` on the files";
    let ([first, next, called], mut samples) = (gather_omf(collection), Samples::default());
    sh("sync -f omf");
    for _ in 0..rounds() {
        for (work, symbol) in [("first", first), ("next", next), ("callers", called)] {
            samples.add(work, GREP, time(&format!("grep -l {symbol} omf/*")));
        }
        let mounted = mount("omf");
        samples.add("first", OURS, time(&format!("ls -d mnt/*/symbols/{first}")));
        // By then the kernel has forgotten what it was told.
        std::thread::sleep(std::time::Duration::from_secs(1));
        let before = megabytes_read();
        samples.add("next", OURS, time(&format!("ls -d mnt/*/symbols/{next}")));
        samples.add("read", OURS, megabytes_read() - before);
        samples.add("read", "the libraries' size", folder_megabytes("omf"));
        drop(mounted);
        let _mounted = mount("omf");
        samples.add("callers", OURS, time(&format!("grep '^{called}\tneeds' mnt/.map")));
    }
    heading(&format!("{} OMF libraries, {:.0} MB; times in ms", sh("ls omf | wc -l"), folder_megabytes("omf")));
    samples.row(&format!("first `ls -d */symbols/{first}`"), "first", OURS, GREP, 4.0);
    samples.row("the next symbol", "next", OURS, GREP, 2.0);
    samples.row("MB read for that, requests included", "read", OURS, "the libraries' size", 0.01);
    samples.row(&format!("who calls `{called}`, by `.map`"), "callers", OURS, GREP, 15.0);
}

pub fn llvm_folder() {
    const NM: &str = "`llvm-nm -A` and `grep`";
    sh(&format!("rm -rf llvm; mkdir llvm; cp {LLVM}/*.a llvm; sync -f llvm"));
    let mut samples = Samples::default();
    for _ in 0..rounds() {
        samples.add("symbol", NM, time(&format!("llvm-nm -A llvm/*.a 2> /dev/null | grep ' T {LLVM_SYMBOL}$'")));
        let _mounted = mount("llvm");
        samples.add("symbol", OURS, time(&format!("ls -d mnt/*/symbols/{LLVM_SYMBOL}")));
        samples.add("read", OURS, megabytes_read());
        samples.add("read", "the archives' size", folder_megabytes("llvm"));
    }
    heading(&format!("{} archives of LLVM, {:.0} MB; times in ms", sh("ls llvm | wc -l"), folder_megabytes("llvm")));
    samples.row("one symbol", "symbol", OURS, NM, 0.25);
    samples.row("MB read for that", "read", OURS, "the archives' size", 0.15);
}

/// The time of a save, and the longest that opening and reading a member took meanwhile.
fn save_beside_reads(members: &[std::path::PathBuf]) -> (f64, f64) {
    let is_saved = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            let read = |path| {
                fs::File::open(path).and_then(|file| file.read_at(&mut [0; 4096], 0)).expect("it reads");
            };
            let members = members.iter().cycle().take_while(|_| !is_saved.load(Ordering::Relaxed));
            let pause = std::time::Duration::from_millis(1);
            members.map(|path| milliseconds(|| read(path))).inspect(|_| std::thread::sleep(pause)).fold(0.0, f64::max)
        });
        let save = time("cp one.o mnt");
        is_saved.store(true, Ordering::Relaxed);
        (save, reader.join().expect("the reader ends"))
    })
}

pub fn large_archive() {
    const NM: &str = "the index by `nm -s`, and `grep`";
    data::make_large_archive();
    data::make_new_members("ar");
    let mut samples = Samples::default();
    for _ in 0..rounds().min(5) {
        sh("rm -rf copy.* state; cp large copy.a; sync -f copy.a");
        // The index ends at the first blank line.
        samples.add("list", NM, time(&format!("nm -s large 2> /dev/null | sed '2,${{/^$/q}}' | grep {LLVM_SYMBOL}")));
        let mounted = mount("copy.a");
        samples.add("list", OURS, time(&format!("ls -U mnt/symbols | grep {LLVM_SYMBOL}")));
        drop(mounted);
        let _mounted = mount("copy.a");
        sh(&format!("ls -l mnt; readlink mnt/symbols/{LLVM_SYMBOL}"));
        let members = fs::read_dir("mnt").expect("it lists").flatten().map(|entry| entry.path());
        let (save, wait) = save_beside_reads(&members.filter(|path| path.is_file()).collect::<Vec<_>>());
        samples.add("wait", OURS, wait);
        samples.add("wait", "that save", save);
        samples.add("memory", OURS, daemon_megabytes());
    }
    samples.add("memory", "the target", 64.0);
    heading(&format!("one archive of {:.0} MB; times in ms", megabytes("large")));
    samples.row("peak MB after `ls -l`, a lookup and a save", "memory", OURS, "the target", 1.0);
    samples.row("`ls -U symbols` and `grep`", "list", OURS, NM, 1.5);
    samples.row("the longest wait of a read during a save", "wait", OURS, "that save", 0.2);
    sh("rm -rf large copy.* state");
}
