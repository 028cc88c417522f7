//! Showing on a terminal that long work is going on. Short work shows nothing.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use parking_lot::Mutex;
use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

const LONG_RUN: Duration = Duration::from_millis(300);

/// The one bar that is on the screen.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Hides the bar while something is printed.
pub fn suspend<T>(print: impl FnOnce() -> T) -> T {
    let shown = SHOWN.lock().clone();
    match shown {
        Some(bar) => bar.suspend(print),
        None => print(),
    }
}

/// A bar that is on the screen until it is dropped.
struct Shown(ProgressBar);

impl Shown {
    /// `None` if another bar is there.
    fn new(length: Option<u64>, template: &str) -> Option<Self> {
        let style = ProgressStyle::with_template(template).ok()?;
        let mut shown = SHOWN.lock();
        let bar = || ProgressBar::with_draw_target(length, ProgressDrawTarget::stderr()).with_style(style);
        shown.is_none().then(|| Shown(shown.insert(bar()).clone()))
    }
}

impl Drop for Shown {
    fn drop(&mut self) {
        self.0.finish_and_clear();
        SHOWN.lock().take();
    }
}

/// A bar for work on many files.
pub struct Progress {
    files: u64,
    begun: u64,
    start: Instant,
    bar: Option<Shown>,
}

impl Progress {
    pub fn new(files: usize) -> Self {
        Progress { files: files as u64, begun: 0, start: Instant::now(), bar: None }
    }

    /// To be called as each file is begun.
    pub fn advance(&mut self) {
        self.begun += 1;
        if self.bar.is_none() && self.start.elapsed() > LONG_RUN {
            self.bar = Shown::new(Some(self.files), "{wide_bar} {pos}/{len} files, {eta} left");
        }
        self.bar.as_ref().inspect(|bar| bar.0.set_position(self.begun));
    }
}

/// Shows a spinner during work that has no parts to count, such as a save.
pub fn during<T>(doing: &str, subject: &str, work: impl FnOnce() -> T) -> T {
    if !std::io::stderr().is_terminal() {
        return work();
    }
    std::thread::scope(|scope| {
        let (_working, ended) = channel::<()>();
        scope.spawn(move || {
            let goes_on = |time| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            let Some(spinner) = goes_on(LONG_RUN).then(|| Shown::new(None, "{spinner} {wide_msg}")).flatten() else {
                return;
            };
            spinner.0.set_message(format!("{doing} {subject}"));
            while goes_on(LONG_RUN / 3) {
                spinner.0.tick();
            }
        });
        work()
    })
}
