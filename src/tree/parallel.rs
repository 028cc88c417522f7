//! Making the parts of a long result on several processors.

use crate::error::{ErrorKind, Result};
use std::sync::mpsc::sync_channel;

/// How many threads are worth starting.
pub fn threads() -> usize {
    std::thread::available_parallelism().map_or(1, |count| count.get().min(8))
}

/// Passes `take` what `make` gives for each item, in order. No thread gets more than a few items ahead.
pub fn in_order<Item: Sync, Part: Send>(
    items: &[Item],
    threads: usize,
    make: impl Fn(&Item) -> Result<Part> + Sync,
    mut take: impl FnMut(Part) -> Result<()>,
) -> Result<()> {
    let threads = threads.min(items.len());
    if threads < 2 {
        return items.iter().try_for_each(|item| take(make(item)?));
    }
    std::thread::scope(|scope| {
        let start = |first: usize| {
            let ((sender, parts), make) = (sync_channel(8), &make);
            scope.spawn(move || items.iter().skip(first).step_by(threads).try_for_each(|it| sender.send(make(it))));
            parts
        };
        let workers: Vec<_> = (0..threads).map(start).collect();
        workers.iter().cycle().take(items.len()).try_for_each(|parts| {
            take(parts.recv().map_err(|_| ErrorKind::Internal.because("internal error in a worker thread"))??)
        })
    })
}
