//! The commands that need no mount, against LLVM's tools.

use crate::data;
use crate::measure::*;

const OURS: &str = "libraryfs";
const LLVM: &str = "LLVM";
const TARGET: &str = "the target";
const SMALLER: &str = "a tenth of the work";

struct Work {
    label: &'static str,
    /// Our command, and LLVM's.
    commands: [&'static str; 2],
    against: &'static str,
    most: f64,
}

const WORK: [Work; 3] = [
    Work {
        label: "`cp` of 1,000 objects in, with the history on",
        commands: ["$L cp new/* copy.a", "llvm-ar r copy.a new/*; sync copy.a"],
        against: "`llvm-ar r`, and a sync",
        most: 0.5,
    },
    Work {
        label: "`cp` of all members out",
        commands: ["cd out; $L cp '../copy.a/*' .", "cd out; llvm-ar x ../copy.a"],
        against: "`llvm-ar x`",
        most: 1.0,
    },
    Work {
        label: "`cat` of `.map`",
        commands: ["$L cat copy.a/.map > /dev/null", "llvm-nm copy.a > /dev/null 2>&1"],
        against: "`llvm-nm`",
        most: 0.5,
    },
];

/// Makes `original` of `scale` copies of libc.a, and `new/` with a thousand objects for each.
fn prepare(scale: usize) {
    data::make_library("ar", scale);
    data::make_members("ar", 1000 * scale);
    // Namesakes would overwrite each other under `llvm-ar x`.
    sh("rm -rf out; mkdir out; $L cp 'original/*' out; rm original; llvm-ar rc original out/*");
}

fn measure(scale: usize) -> Samples {
    prepare(scale);
    let mut samples = Samples::default();
    for _ in 0..if scale == 1 { rounds() } else { rounds().min(3) } {
        for work in &WORK {
            for (who, command) in [OURS, LLVM].into_iter().zip(work.commands) {
                sh("rm -rf copy.* out state; mkdir out; cp original copy.a; sync -f .");
                samples.add(work.label, who, time(command));
            }
        }
    }
    samples
}

pub fn compare() {
    let (usual, tenfold) = (measure(1), measure(10));
    let median = |samples: &Samples, work: &Work, who| samples.median(work.label, who).expect("it was measured");
    heading("the commands on libc.a; times in ms");
    for work in &WORK {
        row(work.label, median(&usual, work, OURS), work.against, median(&usual, work, LLVM), work.most);
    }
    heading("the same, with ten times the library and ten times the objects");
    for work in &WORK {
        let label = work.label.replace("1,000", "10,000");
        row(&label, median(&tenfold, work, OURS), work.against, median(&tenfold, work, LLVM), work.most);
        row(&label, median(&tenfold, work, OURS), SMALLER, median(&usual, work, OURS), 10.0);
    }
    sh("rm -rf copy.* out new state");
}

pub fn peak_memory() {
    data::make_large_archive();
    data::make_members("ar", 1);
    sh("mv large copy.a; sync -f copy.a");
    heading(&format!("the commands on one archive of {:.0} MB; peak memory in MB", megabytes("copy.a")));
    for command in ["ls copy.a", "ls -l copy.a", "info copy.a", "check copy.a", "cp one.o copy.a"] {
        let kibibytes = sh(&format!("/usr/bin/time -f %M -o peak $L {command} > /dev/null; cat peak"));
        row(&format!("`{command}`"), kibibytes.parse::<f64>().expect("a number") * 1024.0 / 1e6, TARGET, 64.0, 1.0);
    }
    sh("rm -rf copy.* state");
}
