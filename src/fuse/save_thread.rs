//! The thread that writes large libraries, one at a time and without the tree's lock. Between saves
//! it does the tree's periodic work.

use super::session::{Session, Task};
use crate::edit::{Deferrable, Outcome, Resume, SaveJob};
use crate::error::Result;
use crate::tree::Tree;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::time::{Duration, Instant};

/// How often other changes may overtake a call's save before the tree stays locked for it.
const ATTEMPTS: usize = 4;

/// The thread's loop: runs each task as it comes, and [`Tree::tick`] every `interval`.
pub fn run(session: &Session, tasks: Receiver<Task>, interval: Duration) {
    let mut next_tick = Instant::now() + interval;
    loop {
        match tasks.recv_timeout(next_tick.saturating_duration_since(Instant::now())) {
            Ok(task) => task(session),
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if Instant::now() >= next_tick {
            let _ = call_to_the_end(session, None, Tree::tick);
            next_tick = Instant::now() + interval;
        }
    }
}

/// Makes a call that may save, and passes its result to `reply`. If the library is large, that
/// happens on the save thread, and the calling thread goes on to the next request.
pub fn change<T: Send + 'static>(
    session: &Session,
    call: impl Fn(&mut Tree) -> Deferrable<T> + Send + 'static,
    reply: impl FnOnce(Result<T>) + Send + 'static,
) {
    match session.with_tree(|tree| Ok((call(tree).unless_deferred(), tree.owes_save()))) {
        Err(error) => reply(Err(error)),
        Ok((Ok(result), false)) => reply(result),
        Ok((outcome, _)) => session.queue(Box::new(move |session| {
            let result = outcome.unwrap_or_else(|job| call_to_the_end(session, Some(job), call));
            // A failure is remembered, and the save tried again.
            let _ = call_to_the_end(session, None, Tree::save_owed);
            reply(result)
        })),
    }
}

/// Makes a call until it has a result, and runs each job that it defers. `job` is from an earlier attempt.
fn call_to_the_end<T>(
    session: &Session,
    mut job: Option<Box<SaveJob>>,
    call: impl Fn(&mut Tree) -> Deferrable<T>,
) -> Result<T> {
    let mut attempts = 0;
    loop {
        let current = job.filter(|job| session.with_tree(|tree| Ok(tree.is_current(job))) == Ok(true));
        let written = current.map(|job| job.run());
        attempts += 1;
        let attempt = |tree: &mut Tree| if attempts > ATTEMPTS { Ok(tree.blocking(&call)?) } else { call(tree) };
        let outcome = session.with_tree(|tree| match written {
            Some(written) => Ok(tree.resume(written, attempt)),
            None => Ok(attempt(tree)),
        })?;
        match outcome.unless_deferred() {
            Ok(result) => return result,
            Err(next) => job = Some(next),
        }
    }
}

/// While this lives, the save thread starts nothing.
pub struct Pause(#[expect(dead_code, reason = "dropping it ends the pause")] Sender<()>);

/// Waits until the calls that came earlier have been answered, and what is unsaved has been written.
pub fn drain(session: &Session) -> Pause {
    let ((drained, wait_for_drain), (pause, wait_for_end)) = (channel::<()>(), channel());
    session.queue(Box::new(move |session| {
        // A failure shows when the caller tries again.
        let _ = call_to_the_end(session, None, Tree::save_unsaved);
        drop(drained);
        let _ = wait_for_end.recv();
    }));
    let _ = wait_for_drain.recv();
    Pause(pause)
}
