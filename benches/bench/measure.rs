//! Running things, timing them, and printing rows.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Mutex, Once};
use std::time::{Duration, Instant};

pub const BINARY: &str = env!("CARGO_BIN_EXE_libraryfs");

pub fn rounds() -> usize {
    std::env::var("LIBRARYFS_BENCH_ROUNDS").map_or(11, |rounds| rounds.parse().expect("a number of rounds"))
}

pub fn is_installed(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| folder.join(program).is_file())
}

/// No command or timed piece of work may take longer.
const PATIENCE: Duration = Duration::from_secs(900);

/// Since when something has been under way, and its process group if it is a command.
static UNDER_WAY: Mutex<Vec<(u64, Instant, Option<u32>)>> = Mutex::new(Vec::new());

/// Ends the run if work takes too long. A thread watches, since `timeout` would add to each time.
fn watched<T>(group: Option<u32>, work: impl FnOnce() -> T) -> T {
    static WATCHER: Once = Once::new();
    let under_way = || UNDER_WAY.lock().expect("no holder panics");
    WATCHER.call_once(|| {
        std::thread::spawn(move || {
            while under_way().iter().all(|(_, start, _)| start.elapsed() < PATIENCE) {
                std::thread::sleep(Duration::from_secs(1));
            }
            eprintln!("something has taken more than {} s", PATIENCE.as_secs());
            for group in under_way().iter().filter_map(|(_, _, group)| *group) {
                // SAFETY: the call takes only numbers, and the group is a child's that has not been waited for.
                unsafe { libc::killpg(group as i32, libc::SIGKILL) };
            }
            drop(Mounted);
            std::process::exit(1);
        });
    });
    let id = fastrand::u64(..);
    under_way().push((id, Instant::now(), group));
    let result = work();
    under_way().retain(|(other, ..)| *other != id);
    result
}

/// Runs a shell command that must succeed, and returns what it printed. `$L` is libraryfs, and its
/// state directory is `state`.
pub fn sh(script: &str) -> String {
    let state = std::path::absolute("state").expect("there is a work directory");
    let mut command = Command::new("sh");
    command.args(["-ec", script]).env("L", BINARY).env("LC_ALL", "C").env("XDG_STATE_HOME", state).process_group(0);
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().expect("sh runs");
    let output = watched(Some(child.id()), || child.wait_with_output()).expect("sh ends");
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).trim().into()
}

pub fn milliseconds(work: impl FnOnce()) -> f64 {
    watched(None, || {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64() * 1e3
    })
}

/// The least that replacing a file safely takes.
pub fn bare_save(image: &[u8]) {
    let mut file = std::fs::File::create("bare.new").expect("the file is made");
    let saved = file.write_all(image).and_then(|()| file.sync_all()).and_then(|()| std::fs::rename("bare.new", "bare"));
    saved.expect("the bare save works");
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
    let target = if most.is_finite() { most.to_string() } else { String::new() };
    println!(
        "| {label} | {ours:.1} | {who} | {theirs:.1} | {ratio:.2} | {target} | {} |",
        if ratio <= most { "" } else { "MISS" }
    );
}
