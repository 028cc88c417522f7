//! What is done to all of a mount's open libraries at once.

use super::namespace::{Namespace, RECHECK};
use super::nodes::Ino;
use crate::edit::{Deferrable, Editor, Outcome, Resume};
use crate::error::{ALERT, Result};
use std::time::Duration;

/// Saves what is due, notices outside changes, and drops what was removed a moment ago.
pub fn tick(namespace: &mut Namespace) -> Deferrable<()> {
    for editor in namespace.libraries().iter_mut() {
        editor.expire();
        editor.remember_times_if_due();
    }
    let is_watched = |ino, editor: &Editor| ino == Ino::ROOT || editor.store().is_locked() || editor.has_unsaved();
    let watched = namespace.open_libraries().filter(|(ino, editor)| is_watched(*ino, editor));
    for (ino, is_due) in watched.map(|(ino, editor)| (ino, editor.save_is_due())).collect::<Vec<_>>() {
        let max_age = if is_due { Duration::ZERO } else { RECHECK / 2 };
        let save_if_due = |editor: &mut Editor| {
            if editor.save_is_due()
                && let Err(error) = editor.save_on_top().unless_deferred()?
            {
                log::warn!(target: ALERT, "{}: not saved: {error}", editor.label());
            }
            Ok(())
        };
        let _ = namespace.change_as_of(ino, max_age, save_if_due).unless_deferred()?;
    }
    Ok(())
}

fn libraries_where(namespace: &Namespace, is_wanted: impl Fn(Ino, &Editor) -> bool) -> Vec<Ino> {
    namespace.open_libraries().filter(|(ino, editor)| is_wanted(*ino, editor)).map(|(ino, _)| ino).collect()
}

/// Saves the libraries that `is_wanted` picks, and returns the first failure.
pub fn save_where(namespace: &mut Namespace, is_wanted: impl Fn(Ino, &Editor) -> bool) -> Deferrable<()> {
    let mut result = Ok(());
    for ino in libraries_where(namespace, |ino, editor| editor.has_unsaved() && is_wanted(ino, editor)) {
        result = result.and(namespace.change(ino, Editor::save_on_top).unless_deferred()?);
    }
    Ok(result?)
}

/// Saves every library on this thread, and returns the first failure. A daemon has called
/// [`save_where`] just before, so that only a change that came in between is written here.
pub fn save_all_blocking(namespace: &mut Namespace) -> Result<()> {
    let mut result = Ok(());
    for ino in libraries_where(namespace, |_, editor| editor.has_unsaved()) {
        result = result.and(namespace.edit(ino, Duration::ZERO, |editor| editor.blocking(Editor::save_on_top)));
    }
    result
}

/// Saves everything, and ends each library's step of the history.
pub fn end_steps(namespace: &mut Namespace) -> Result<()> {
    // The history must hear now if another program has taken a save away.
    for ino in libraries_where(namespace, |_, editor| editor.version() > 0) {
        let _ = namespace.open_library(ino, Duration::ZERO);
    }
    let saved = save_all_blocking(namespace);
    namespace.libraries().iter_mut().for_each(Editor::end_step);
    saved
}

fn reload_all(namespace: &mut Namespace) {
    for ino in libraries_where(namespace, |_, _| true) {
        let _ = namespace.open_library(ino, Duration::ZERO);
    }
}

/// Lets another program write the libraries, until [`catch_up`].
pub fn unlock(namespace: &mut Namespace) {
    // A library that was only read may have gone too, and left the mount with its only copy.
    reload_all(namespace);
    namespace.libraries().iter_mut().for_each(Editor::unlock);
}

/// Follows at once what other programs have changed.
pub fn catch_up(namespace: &mut Namespace) {
    reload_all(namespace);
    namespace.libraries().iter_mut().for_each(Editor::relock);
    namespace.nodes().drop_all_names();
}
