//! What is done to all of a mount's open libraries at once.

use super::namespace::{Namespace, RECHECK};
use super::nodes::Ino;
use crate::edit::{Editor, is_postponed};
use crate::error::{ALERT, Result};
use std::time::Duration;

/// Saves what is due, notices outside changes, and lets go of what was removed.
pub fn tick(namespace: &mut Namespace) {
    for editor in namespace.libraries().iter_mut() {
        editor.expire();
        editor.remember_times_if_due();
    }
    let is_watched = |ino, editor: &Editor| ino == Ino::ROOT || editor.store().is_locked() || editor.has_unsaved();
    let watched = namespace.open_libraries().filter(|(ino, editor)| is_watched(*ino, editor));
    for (ino, is_due) in watched.map(|(ino, editor)| (ino, editor.save_is_due())).collect::<Vec<_>>() {
        let _ = namespace.edit(ino, if is_due { Duration::ZERO } else { RECHECK / 2 }, |editor| {
            let saved = if editor.save_is_due() { editor.save_on_top() } else { Ok(()) };
            if let Err(error) = &saved
                && !is_postponed(error)
            {
                log::warn!(target: ALERT, "{}: not saved: {error}", editor.label());
            }
            saved
        });
    }
}

/// Saves every library with deferred changes, but for one, and returns the first failure.
pub fn save_all(namespace: &mut Namespace, except: Option<Ino>) -> Result<()> {
    let unsaved = |(ino, editor): (Ino, &Editor)| (editor.has_unsaved() && Some(ino) != except).then_some(ino);
    let mut result = Ok(());
    for ino in namespace.open_libraries().filter_map(unsaved).collect::<Vec<_>>() {
        match namespace.edit(ino, Duration::ZERO, Editor::save_on_top) {
            Err(error) if is_postponed(&error) => return Err(error),
            saved => result = result.and(saved),
        }
    }
    result
}

/// Saves everything, and ends each library's step of the history.
pub fn end_steps(namespace: &mut Namespace) -> Result<()> {
    // The history must hear now if another program has taken a save away.
    let edited = namespace.open_libraries().filter(|(_, editor)| editor.version() > 0);
    for ino in edited.map(|(ino, _)| ino).collect::<Vec<_>>() {
        let _ = namespace.open_library(ino, Duration::ZERO);
    }
    let saved = save_all(namespace, None);
    if !saved.as_ref().is_err_and(is_postponed) {
        namespace.libraries().iter_mut().for_each(Editor::end_step);
    }
    saved
}

/// Lets another program write the libraries, until [`catch_up`].
pub fn unlock(namespace: &mut Namespace) {
    namespace.libraries().iter_mut().for_each(Editor::unlock);
}

/// Follows at once what other programs have changed.
pub fn catch_up(namespace: &mut Namespace) {
    for ino in namespace.open_libraries().map(|(ino, _)| ino).collect::<Vec<_>>() {
        let _ = namespace.open_library(ino, Duration::ZERO);
    }
    namespace.libraries().iter_mut().for_each(Editor::relock);
    namespace.nodes().drop_all_names();
}
