//! Running things, timing them, and printing rows.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

pub const BINARY: &str = env!("CARGO_BIN_EXE_libraryfs");

pub fn rounds() -> usize {
    std::env::var("LIBRARYFS_BENCH_ROUNDS").map_or(11, |rounds| rounds.parse().expect("a number of rounds"))
}

pub fn is_installed(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(program).is_file())
}

/// Runs a shell command that must succeed, and returns what it printed. `$L` is libraryfs.
pub fn sh(script: &str) -> String {
    let mut command = Command::new("sh");
    command.args(["-ec", script]).env("L", BINARY).env("LC_ALL", "C").stdin(Stdio::null());
    let output = command.output().expect("sh runs");
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).trim().into()
}

pub fn milliseconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64() * 1e3
}

pub fn time(script: &str) -> f64 {
    milliseconds(|| drop(sh(script)))
}

/// The processor time of this process, or of its finished children.
pub fn processor_milliseconds(who: libc::c_int) -> f64 {
    // SAFETY: zeros are a valid `rusage`, and the call fills it in.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(who, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 * 1e3 + time.tv_usec as f64 / 1e3).sum()
}

/// The peak memory of the daemon on `mnt`.
pub fn daemon_megabytes() -> f64 {
    sh("awk '/VmHWM/ { print $2 * 1024 / 1e6 }' /proc/$($L status mnt | sed -n 's/^daemon: //p')/status")
        .parse()
        .expect("a number")
}

pub fn megabytes(path: impl AsRef<Path>) -> f64 {
    path.as_ref().metadata().expect("the file exists").len() as f64 / 1e6
}

/// Unmounts `mnt` when it goes, also after a failure.
pub struct Mounted;

impl Drop for Mounted {
    fn drop(&mut self) {
        let _ = Command::new("sh")
            .args(["-c", "$0 unmount mnt || fusermount3 -uz mnt", BINARY])
            .stderr(Stdio::null())
            .status();
    }
}

/// Samples by what was done and who did it.
#[derive(Default)]
pub struct Samples(BTreeMap<(&'static str, &'static str), Vec<f64>>);

impl Samples {
    pub fn add(&mut self, work: &'static str, who: &'static str, value: f64) {
        self.0.entry((work, who)).or_default().push(value);
    }

    pub fn median(&self, work: &'static str, who: &'static str) -> Option<f64> {
        let mut values = self.0.get(&(work, who))?.clone();
        values.sort_by(f64::total_cmp);
        values.get(values.len() / 2).copied()
    }

    /// Prints one row, if both sides were measured.
    pub fn row(&self, label: &str, work: &'static str, ours: &'static str, theirs: &'static str, most: f64) {
        if let Some((ours, reference)) = self.median(work, ours).zip(self.median(work, theirs)) {
            row(label, ours, theirs, reference, most);
        }
    }
}

pub fn heading(title: &str) {
    println!("\n## {title}\n\n| Work | libraryfs | Against | | Ratio | At most | |\n|---|--:|---|--:|--:|--:|---|");
}

pub fn row(label: &str, ours: f64, who: &str, theirs: f64, most: f64) {
    let ratio = ours / theirs;
    println!(
        "| {label} | {ours:.1} | {who} | {theirs:.1} | {ratio:.2} | {most} | {} |",
        if ratio <= most { "" } else { "MISS" }
    );
}
