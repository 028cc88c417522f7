//! Changes by name or by inode: removing, renaming, truncating and setting the time.

use super::lookup::check_length;
use super::maintenance;
use super::namespace::Namespace;
use super::nodes::{Ino, Key};
use super::refusal;
use super::view::absent;
use crate::edit::{Commit, Deferrable, Editor, FileId, HandleId, Outcome};
use crate::error::{ErrorKind, Result};
use crate::escape;
use crate::format::View;
use std::time::{Duration, SystemTime};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum IfTaken {
    Replace,
    Fail,
}

pub fn check_changeable_directory(namespace: &mut Namespace, ino: Ino, name: &[u8]) -> Result<()> {
    check_length(name)?;
    match namespace.key(ino)? {
        Key::Library(_) if namespace.options().is_writable() => Ok(()),
        _ => Err(refusal::of_entry(namespace, ino, name)),
    }
}

/// The file that a name in a library leads to, and its listed name.
fn find_file(editor: &Editor, name: &[u8]) -> Result<Option<(FileId, Box<str>)>> {
    if let Some(view) = View::named(&*editor.archive().format, name)
        && (view.is_usual() || editor.find(name).is_none())
    {
        return Err(refusal::of_view(view.name()));
    }
    Ok(editor.find(name).and_then(|id| Some((id, editor.file(id)?.name.clone()))))
}

pub fn unlink(namespace: &mut Namespace, parent: Ino, name: &[u8]) -> Deferrable<()> {
    check_changeable_directory(namespace, parent, name)?;
    // `mv` between libraries copies and then unlinks; the copy must be on disk first.
    let saved = maintenance::save_where(namespace, |library, _| library != parent).unless_deferred()?;
    let (id, listed) = namespace.change(parent, |editor| {
        let (id, listed) = find_file(editor, name)?.ok_or_else(absent)?;
        // What was never saved can always be withdrawn.
        if !editor.is_unsaved(id) {
            saved?;
        }
        editor.unlink(id).map(|()| (id, listed))
    })?;
    namespace.nodes().name_went(parent, id, &listed, name);
    Ok(())
}

pub fn rename(namespace: &mut Namespace, from: (Ino, &[u8]), to: (Ino, &[u8]), if_taken: IfTaken) -> Deferrable<()> {
    let ((library, name), (new_parent, new_name)) = (from, to);
    check_changeable_directory(namespace, library, name)?;
    check_changeable_directory(namespace, new_parent, new_name)?;
    if library != new_parent {
        return Err(ErrorKind::Os(libc::EXDEV).because("a member moves to another library by being copied").into());
    }
    let ((id, listed), target) = namespace.change(library, |editor| {
        let source = find_file(editor, name)?.ok_or_else(absent)?;
        // A file may take the name of a view that gives way to one.
        let view = View::named(&*editor.archive().format, new_name);
        let is_free = matches!(view, Some(View::Map | View::Pulls)) && editor.find(new_name).is_none();
        let target =
            if is_free { None } else { find_file(editor, new_name)?.filter(|(target, _)| *target != source.0) };
        if target.is_some() && if_taken == IfTaken::Fail {
            return Err(ErrorKind::Exists.because("the name is taken").context(escape::text(new_name)).into());
        }
        editor.rename(source.0, new_name).map(|()| (source, target))
    })?;
    let editor = namespace.editor(library)?;
    let is_listed = editor.file(id).is_some_and(|file| file.name.as_bytes() == new_name);
    let nodes = namespace.nodes();
    if let Some((target, listed)) = target {
        nodes.name_went(library, target, &listed, new_name);
    }
    // The kernel moves its entry to the new name, lifetime and all.
    if nodes.name_went(library, id, &listed, name) {
        nodes.name_moved(library, id, new_name, is_listed);
    }
    Ok(())
}

/// Cuts or extends a file's draft. [`commit_attributes`] stores it.
pub fn truncate(namespace: &mut Namespace, ino: Ino, handle: Option<HandleId>, size: u64) -> Result<Commit> {
    let (library, id) = refusal::changeable(namespace, ino)?;
    namespace.nodes().changed_through(ino);
    namespace.edit(library, Duration::ZERO, |editor| editor.truncate(id, handle, size))
}

/// Stores a truncation, a new time, or both.
pub fn commit_attributes(
    namespace: &mut Namespace,
    ino: Ino,
    truncation: Option<Commit>,
    modified: Option<SystemTime>,
) -> Deferrable<()> {
    // Copiers set the mode, owner and time of everything, which a library has no use for.
    if matches!(namespace.key(ino)?, Key::Library(_)) {
        return Ok(());
    }
    let (library, id) = refusal::changeable(namespace, ino)?;
    if truncation.is_none() && modified.is_none() {
        return Ok(());
    }
    namespace.nodes().changed_through(ino);
    namespace.change(library, |editor| {
        truncation.map_or(Ok(()), |commit| editor.commit_truncation(id, commit))?;
        modified.map_or(Ok(()), |modified| editor.set_modified(id, modified))
    })
}
