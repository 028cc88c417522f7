//! A progress bar for work on many files.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::time::{Duration, Instant};

/// A run shorter than this shows no bar.
const LONG_RUN: Duration = Duration::from_millis(300);

/// Appears only on a terminal, once the work has proved long, and goes when it is dropped.
pub struct Progress {
    files: u64,
    begun: u64,
    start: Instant,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new(files: usize) -> Self {
        Progress { files: files as u64, begun: 0, start: Instant::now(), bar: None }
    }

    /// To be called as each file is begun.
    pub fn advance(&mut self) {
        self.begun += 1;
        if self.bar.is_none() && self.start.elapsed() > LONG_RUN {
            let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} files, {eta} left");
            let bar = ProgressBar::with_draw_target(Some(self.files), ProgressDrawTarget::stderr());
            self.bar = Some(bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())));
        }
        self.bar.as_ref().inspect(|bar| bar.set_position(self.begun));
    }

    /// Hides the bar while something is printed.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.bar {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.as_ref().inspect(|bar| bar.finish_and_clear());
    }
}
