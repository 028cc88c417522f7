//! What is done to all of a mount's open libraries at once.

use super::namespace::{Namespace, RECHECK};
use super::nodes::Ino;
use crate::error::{ALERT, Result};
use crate::shelf::{Shelf, is_postponed};
use std::time::Duration;

/// Saves what is due, notices outside changes, and lets go of what was removed.
pub fn tick(namespace: &mut Namespace) {
    for shelf in namespace.libraries().iter_mut() {
        shelf.expire();
        shelf.remember_times_if_due();
    }
    let is_watched = |ino, shelf: &Shelf| ino == Ino::ROOT || shelf.store().is_claimed() || shelf.has_unsaved();
    let watched = namespace.open_libraries().filter(|(ino, shelf)| is_watched(*ino, shelf));
    for (ino, is_due) in watched.map(|(ino, shelf)| (ino, shelf.save_is_due())).collect::<Vec<_>>() {
        let _ = namespace.edit(ino, if is_due { Duration::ZERO } else { RECHECK / 2 }, |shelf| {
            let saved = if shelf.save_is_due() { shelf.save_on_top() } else { Ok(()) };
            if let Err(error) = &saved
                && !is_postponed(error)
            {
                log::warn!(target: ALERT, "{}: not saved: {error}", shelf.label());
            }
            saved
        });
    }
}

/// Saves every library with deferred changes, but for one, and returns the first failure.
pub fn save_all(namespace: &mut Namespace, except: Option<Ino>) -> Result<()> {
    let unsaved = |(ino, shelf): (Ino, &Shelf)| (shelf.has_unsaved() && Some(ino) != except).then_some(ino);
    let mut result = Ok(());
    for ino in namespace.open_libraries().filter_map(unsaved).collect::<Vec<_>>() {
        match namespace.edit(ino, Duration::ZERO, Shelf::save_on_top) {
            Err(error) if is_postponed(&error) => return Err(error),
            saved => result = result.and(saved),
        }
    }
    result
}

/// Saves everything, and ends each library's step of the history.
pub fn end_steps(namespace: &mut Namespace) -> Result<()> {
    // The history must hear now if another program has taken a save away.
    let edited = namespace.open_libraries().filter(|(_, shelf)| shelf.version() > 0);
    for ino in edited.map(|(ino, _)| ino).collect::<Vec<_>>() {
        let _ = namespace.open_library(ino, Duration::ZERO);
    }
    let saved = save_all(namespace, None);
    if !saved.as_ref().is_err_and(is_postponed) {
        namespace.libraries().iter_mut().for_each(Shelf::end_step);
    }
    saved
}

/// Lets another program write the libraries, until [`catch_up`].
pub fn let_go(namespace: &mut Namespace) {
    namespace.libraries().iter_mut().for_each(Shelf::let_go);
}

/// Follows at once what other programs have changed.
pub fn catch_up(namespace: &mut Namespace) {
    for ino in namespace.open_libraries().map(|(ino, _)| ino).collect::<Vec<_>>() {
        let _ = namespace.open_library(ino, Duration::ZERO);
    }
    namespace.libraries().iter_mut().for_each(Shelf::reclaim);
    namespace.nodes().drop_all_names();
}
