//! Noticing that a program is paying for a save at each of many changes, so that the user can be told a faster way.

use std::time::{Duration, Instant};

/// This long without a save ends a run.
const PAUSE: Duration = Duration::from_secs(2);
/// A run is slow once it has had this many saves, and they have taken this long together.
const SLOW: (u32, Duration) = (5, Duration::from_secs(3));

/// The saves that have followed each other without a pause.
#[derive(Default)]
pub struct SaveRun {
    saves: u32,
    spent: Duration,
    /// When the save that is under way began. A deferred one is begun twice, and the first time counts.
    began: Option<Instant>,
    last_ended: Option<Instant>,
}

impl SaveRun {
    pub fn begin(&mut self, now: Instant) {
        if self.began.is_none() && self.last_ended.is_some_and(|ended| now - ended > PAUSE) {
            *self = SaveRun::default();
        }
        self.began.get_or_insert(now);
    }

    /// Returns the advice for the user if this save has made the run slow.
    pub fn end(&mut self, now: Instant) -> Option<String> {
        let was_slow = self.is_slow();
        self.spent += now - self.began.take()?;
        (self.saves, self.last_ended) = (self.saves + 1, Some(now));
        (self.is_slow() && !was_slow).then(|| {
            format!(
                "saving after each file has taken more than {} s; for many files, mount with -o save=idle, or use \
                 `libraryfs cp`, which saves once",
                SLOW.1.as_secs()
            )
        })
    }

    fn is_slow(&self) -> bool {
        self.saves >= SLOW.0 && self.spent > SLOW.1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numbers of the saves that bring the advice.
    fn advised(saves: u32, each_ms: u64, gap_ms: u64) -> Vec<u32> {
        let (mut run, mut now) = (SaveRun::default(), Instant::now());
        let mut save = |_: &u32| {
            now += Duration::from_millis(gap_ms);
            run.begin(now);
            now += Duration::from_millis(each_ms);
            run.end(now).is_some()
        };
        (1..=saves).filter(&mut save).collect()
    }

    #[test]
    fn only_a_long_run_of_saves_brings_the_advice_and_only_once() {
        assert_eq!(advised(1000, 16, 1), [188]);
        assert_eq!(advised(1000, 16, 2500), [0; 0]);
        assert_eq!(advised(2, 5000, 1), [0; 0]);
    }
}
