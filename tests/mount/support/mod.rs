//! A scratch directory with the binary on `PATH`, whose mounts end with it and cannot hang.

mod disks;
pub mod kinds;
pub mod lbr;
pub mod omf;

pub use disks::Disk;
pub use kinds::{KINDS, Kind};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};
use std::{fs, io};

pub const BINARY: &str = env!("CARGO_BIN_EXE_libraryfs");
pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");
/// After this many seconds a test's daemons are killed, which fails any call that waits for them.
const PATIENCE: u64 = 300;

/// A time-out, multiplied by `LIBRARYFS_TIMEOUT_FACTOR` for a slow machine.
pub fn timeout(seconds: u64) -> Duration {
    let factor = std::env::var("LIBRARYFS_TIMEOUT_FACTOR").map_or(1, |factor| factor.parse().unwrap());
    Duration::from_secs(seconds * factor)
}

pub fn data(path: &str) -> Vec<u8> {
    fs::read(format!("{PROJECT}/tests/data/{path}")).unwrap()
}

pub fn table(path: &str) -> Vec<Vec<String>> {
    let text = String::from_utf8(data(path)).unwrap();
    assert!(text.lines().count() > 1, "{path} has no rows");
    text.lines().skip(1).map(|row| row.split('\t').map(String::from).collect()).collect()
}

pub fn errno<T>(result: io::Result<T>) -> Option<i32> {
    result.err().and_then(|error| error.raw_os_error())
}

/// Closes a file and reports the result, which dropping it does not.
pub fn close(file: fs::File) -> io::Result<()> {
    if unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(file)) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

pub fn write(path: impl AsRef<Path>, content: &[u8]) -> io::Result<()> {
    let mut file = fs::File::create(path)?;
    io::Write::write_all(&mut file, content)?;
    close(file)
}

/// Waits for something that happens in the background.
#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < timeout(20), "it never happened");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Some tests mount a tmpfs or act as another user. Outside CI, only root runs those.
pub fn is_root() -> bool {
    let root = unsafe { libc::geteuid() } == 0;
    assert!(root || std::env::var_os("CI").is_none(), "CI must run the tests as root");
    if !root {
        eprintln!("skipped: this test needs root");
    }
    root
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

pub struct Sandbox {
    pub root: PathBuf,
    _folder: tempfile::TempDir,
    _watchdog: Sender<()>,
}

/// The daemons that this sandbox started: they carry its state directory in their environment.
pub fn daemons(root: &Path) -> Vec<i32> {
    let mark = format!("XDG_STATE_HOME={}/state", root.display());
    let is_ours = |pid: &i32| {
        fs::read_to_string(format!("/proc/{pid}/comm")).is_ok_and(|name| name == "libraryfs\n")
            && fs::read(format!("/proc/{pid}/environ"))
                .is_ok_and(|all| all.split(|&byte| byte == 0).any(|one| one == mark.as_bytes()))
    };
    fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter(is_ours)
        .collect()
}

pub fn signal(pid: i32, signal: i32) {
    unsafe { libc::kill(pid, signal) };
}

impl Sandbox {
    pub fn new() -> Self {
        let folder = tempfile::Builder::new()
            .prefix("libraryfs-test")
            .permissions(PermissionsExt::from_mode(0o755))
            .tempdir()
            .unwrap();
        let root = folder.path().canonicalize().unwrap();
        let ((_watchdog, done), watched) = (channel(), root.clone());
        std::thread::spawn(move || {
            if done.recv_timeout(timeout(PATIENCE)) == Err(RecvTimeoutError::Timeout) {
                daemons(&watched).into_iter().for_each(|pid| signal(pid, libc::SIGKILL));
            }
        });
        Sandbox { root, _folder: folder, _watchdog }
    }

    /// A sandbox with a library of this content mounted on `mnt`.
    pub fn mounted(name: &str, content: &[u8], options: &str) -> Self {
        let sandbox = Sandbox::new();
        sandbox.put(name, content);
        sandbox.mount(name, options);
        sandbox
    }

    pub fn path(&self, relative: &str) -> PathBuf {
        self.root.join(relative)
    }

    #[track_caller]
    pub fn put(&self, relative: &str, content: &[u8]) {
        fs::create_dir_all(self.path(relative).parent().unwrap()).unwrap();
        write(self.path(relative), content).unwrap();
    }

    #[track_caller]
    pub fn read(&self, relative: &str) -> Vec<u8> {
        fs::read(self.path(relative)).unwrap()
    }

    /// `flags` are those of `create`.
    pub fn make_library(&self, relative: &str, flags: &str, members: &[(String, Vec<u8>)]) {
        fs::create_dir_all(self.path(relative).parent().unwrap()).unwrap();
        self.sh(&format!("libraryfs create {relative} {flags}"));
        let mut library = libraryfs::Library::open(self.path(relative)).unwrap();
        members.iter().for_each(|(name, content)| library.insert(name, content).unwrap());
        library.save().unwrap();
    }

    pub fn exists(&self, relative: &str) -> bool {
        self.path(relative).symlink_metadata().is_ok()
    }

    #[track_caller]
    pub fn link(&self, relative: &str) -> String {
        fs::read_link(self.path(relative)).unwrap().to_str().unwrap().into()
    }

    /// The names in a directory, in its own order.
    #[track_caller]
    pub fn list(&self, relative: &str) -> Vec<String> {
        fs::read_dir(self.path(relative))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect()
    }

    /// The regular files in a directory, in its own order, with their content.
    pub fn files(&self, relative: &str) -> Vec<(String, Vec<u8>)> {
        let names = self.list(relative).into_iter().filter(|name| self.path(relative).join(name).is_file());
        names.map(|name| (name.clone(), self.read(&format!("{relative}/{name}")))).collect()
    }

    pub fn command(&self, script: &str) -> Command {
        let path = format!("{}:{}", Path::new(BINARY).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("timeout");
        command
            .args(["-s", "KILL", &timeout(240).as_secs().to_string(), "bash", "-eo", "pipefail", "-c", script])
            .current_dir(&self.root)
            .stdin(Stdio::null());
        command
            .env("PATH", path)
            .env("LC_ALL", "C")
            .env("TZ", "UTC")
            .env("HOME", &self.root)
            .env("DATA", format!("{PROJECT}/tests/data"));
        command.env("XDG_STATE_HOME", self.path("state")).env_remove("LIBRARYFS_LOG");
        command
    }

    pub fn run(&self, script: &str) -> Outcome {
        let output = self.command(script).output().unwrap();
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Outcome { code: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    /// Runs a script that must succeed without a complaint, and returns what it printed.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        let outcome = self.run(script);
        assert!(
            outcome.code == Some(0) && outcome.stderr.is_empty(),
            "{script}\nexit {:?}: {}{}",
            outcome.code,
            outcome.stdout,
            outcome.stderr
        );
        outcome.stdout
    }

    /// Runs a script that must end with this code and say these words.
    #[track_caller]
    pub fn expect(&self, script: &str, code: i32, words: &str) {
        let outcome = self.run(script);
        let said = outcome.stdout + &outcome.stderr;
        assert!(outcome.code == Some(code) && said.contains(words), "{script}\nexit {:?}: {said}", outcome.code);
    }

    /// Mounts on `mnt`, and returns the warnings.
    #[track_caller]
    pub fn mount(&self, source: &str, options: &str) -> String {
        let outcome = self.run(&format!("libraryfs '{source}' mnt -o '{options}'"));
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        outcome.stderr
    }

    #[track_caller]
    pub fn unmount(&self) {
        self.sh("libraryfs unmount mnt");
    }

    #[track_caller]
    pub fn remount(&self, source: &str) {
        self.unmount();
        self.mount(source, "");
    }

    #[track_caller]
    pub fn assert_status(&self, words: &str) {
        self.expect("libraryfs status mnt", 0, words);
    }

    /// A number from `status`.
    pub fn figure(&self, label: &str) -> usize {
        self.sh(&format!("libraryfs status mnt | sed -n 's/^{label}: //p'")).trim().parse().unwrap()
    }

    pub fn daemon(&self) -> i32 {
        self.figure("daemon") as i32
    }

    /// All that the daemon has read, the kernel's requests included.
    pub fn bytes_read(&self) -> usize {
        self.sh(&format!("sed -n 's/^rchar: //p' /proc/{}/io", self.daemon())).trim().parse().unwrap()
    }

    pub fn peak_memory_mb(&self) -> usize {
        self.sh(&format!("awk '/VmHWM/ {{ print int($2 / 1000) }}' /proc/{}/status", self.daemon()))
            .trim()
            .parse()
            .unwrap()
    }

    /// The mount points under the sandbox, the latest first.
    pub fn mounts(&self) -> Vec<String> {
        let table = fs::read_to_string("/proc/self/mounts").unwrap();
        let points = table
            .lines()
            .rev()
            .filter_map(|line| line.split(' ').nth(1))
            .filter(|point| Path::new(point).starts_with(&self.root));
        points.map(|point| point.replace("\\040", " ")).collect()
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        daemons(&self.root).into_iter().for_each(|pid| signal(pid, libc::SIGKILL));
        for point in self.mounts() {
            self.run(&format!("umount --lazy '{point}' || fusermount3 -uz '{point}'"));
        }
    }
}
