//! How the daemon's processor time grows with a library: each view of each format, at one size and ten times that.

mod libraries;
mod objects;

use crate::measure::{Mounted, rounds, sh};
use libraries::Shape::{self, *};
use libraryfs::FormatId;

const SCALES: [usize; 2] = [1, 10];
const MAX_ROUNDS: usize = 3;
const MOST: f64 = 12.0;

/// One row of the table.
struct Work {
    label: &'static str,
    /// The first of these that a format has is used.
    shapes: &'static [Shape],
    mount: &'static str,
    /// It runs in `mnt`, and prints in proportion to the library's size.
    script: &'static str,
}

const fn work(label: &'static str, shapes: &'static [Shape], mount: &'static str, script: &'static str) -> Work {
    Work { label, shapes, mount, script }
}

const ALONE: &str = "$L libs/x.lib mnt";
const READ_ONLY: &str = "$L libs/x.lib mnt -o ro";
const DEMANGLED: &str = "$L libs/x.lib mnt -o demangle";
const IN_FOLDER: &str = "$L libs mnt";
/// The history gets one step, which removes or replaces every member.
const EMPTIED: &str = "echo a > words.txt
    if $L ls libs/x.lib | grep -x words.txt; then $L cp words.txt libs/x.lib; else $L rm 'libs/x.lib/*'; fi
    $L libs/x.lib mnt";

const WORK: &[Work] = &[
    work("Members", &[Modules, Files, Words], ALONE, "find . -maxdepth 1 -type f -exec cat {} +"),
    work("`symbols/`", &[Modules], ALONE, "ls -lU symbols"),
    work("`xref/`", &[Modules], ALONE, "find xref"),
    work("`.map`", &[Modules], ALONE, "cat .map"),
    work("`.pulls/`, one closure", &[Modules], ALONE, "ls -lU .pulls/S00000"),
    work("`.history/`", &[Modules, Files, Words], EMPTIED, "find .history -type f -exec cat {} +"),
    work("One module's `symbols/`", &[Symbols], ALONE, "ls -U symbols"),
    work("One module's `xref/`", &[Symbols], ALONE, "find xref"),
    work("One module's `.map`", &[Symbols], READ_ONLY, "cat .map"),
    work("Folder: lookups", &[Modules], IN_FOLDER, "cd x.lib/symbols; readlink $(seq -f S%05g 0 $((100 * SCALE - 1)))"),
    work("Folder: `.map`", &[Modules], IN_FOLDER, "cat .map"),
    work("Demangled views", &[MangledSymbols], DEMANGLED, "ls -U symbols; find xref; cat .map"),
    work("`expanded/`", &[Files], ALONE, "cat expanded/*"),
    work("`expanded/`, nested", &[NestedFiles], ALONE, "cat expanded/*/*"),
    work("`expanded/`, side by side", &[Bytes], READ_ONLY, "cmp expanded/A expanded/B; cat expanded/A"),
    work("`.text/`", &[Files], READ_ONLY, "cat .text/*"),
    work("`.deleted/`", &[DeletedFiles], ALONE, "cat .deleted/*"),
    work("`words/`", &[Words], ALONE, "ls -U words"),
];

/// The processor time of the daemon on `mnt` since it started.
fn daemon_milliseconds() -> f64 {
    let daemon = sh("$L status mnt | sed -n 's/^daemon: //p'").parse().expect("a process number");
    let (mut clock, mut time) = (0, libc::timespec { tv_sec: 0, tv_nsec: 0 });
    // SAFETY: each call only fills in the value that it is given.
    let is_read =
        unsafe { libc::clock_getcpuclockid(daemon, &mut clock) == 0 && libc::clock_gettime(clock, &mut time) == 0 };
    assert!(is_read, "the daemon's clock can be read");
    time.tv_sec as f64 * 1e3 + time.tv_nsec as f64 / 1e6
}

impl Work {
    /// The daemon's time on a fresh mount, and how many bytes the script printed.
    fn measure(&self, library: &[u8], scale: usize) -> (f64, usize) {
        sh("rm -rf libs state; mkdir -p libs mnt");
        std::fs::write("libs/x.lib", library).expect("the library is written");
        let _mounted = Mounted;
        sh(&format!("{}; SCALE={scale}; (cd mnt; {}) > printed", self.mount, self.script));
        (daemon_milliseconds(), sh("wc -c < printed").parse().expect("a number"))
    }

    /// The ratio of the least times at the two scales, unless the format lacks this view.
    fn growth(&self, format: FormatId) -> Option<f64> {
        let make = |&shape| SCALES.iter().map(|&scale| libraries::make(format, shape, scale)).collect();
        let libraries: Vec<Vec<u8>> = self.shapes.iter().find_map(make)?;
        let mut least = [f64::INFINITY; 2];
        for _ in 0..rounds().min(MAX_ROUNDS) {
            let [small, large] = [0, 1].map(|at| self.measure(&libraries[at], SCALES[at]));
            assert!(large.1 > 8 * small.1, "{format}, {}: printed {} and {} bytes", self.label, small.1, large.1);
            least = [least[0].min(small.0), least[1].min(large.0)];
        }
        Some(least[1] / least[0])
    }
}

/// Runs `work`, and all that it starts, on one processor. Waking a program on another costs the daemon more than
/// most requests do, and whether that happens is up to the scheduler.
fn on_one_processor(work: impl FnOnce()) {
    let process = std::process::id();
    let allowed = sh(&format!("taskset -cp {process} | sed 's/.*: //'"));
    sh(&format!("taskset -cp {} {process}", allowed.split([',', '-']).next().unwrap_or("0")));
    work();
    sh(&format!("taskset -cp {allowed} {process}"));
}

pub fn compare() {
    let named = |name: &str| FormatId::named(name).expect("the name of a format");
    let formats: Vec<FormatId> = match std::env::var("LIBRARYFS_BENCH_FORMATS").as_deref() {
        Ok(names) => names.split(',').map(named).collect(),
        Err(_) => FormatId::creatable().collect(),
    };
    println!("\n## Processor time at ten times the size, as a ratio; at most {MOST}\n");
    println!("| View |{}", formats.iter().map(|format| format!(" {format} |")).collect::<String>());
    println!("|---|{}", "--:|".repeat(formats.len()));
    on_one_processor(|| {
        for work in WORK {
            let cell = |&format| match work.growth(format) {
                Some(ratio) => format!(" {ratio:.1}{} |", if ratio <= MOST { "" } else { " MISS" }),
                None => " |".into(),
            };
            println!("| {} |{}", work.label, formats.iter().map(cell).collect::<String>());
        }
    });
}
