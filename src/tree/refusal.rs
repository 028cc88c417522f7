//! What cannot be changed, and why.

use super::namespace::Namespace;
use super::nodes::{Ino, Key};
use crate::edit::FileId;
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::format::View;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// The library and file of an inode that may be changed.
pub fn changeable(namespace: &mut Namespace, ino: Ino) -> Result<(Ino, FileId)> {
    match *namespace.key(ino)? {
        Key::File(library, id) if namespace.options().is_writable() => Ok((library, id)),
        _ => Err(refusal(namespace, ino, None)),
    }
}

fn in_view(path: &str, advice: &str) -> Error {
    ErrorKind::NotPermitted.because(format!("{path} is a view, which cannot be changed; {advice}"))
}

/// The error for an attempt to change a view as a whole, or to add to one, as a recursive copy does.
pub fn of_view(path: &str) -> Error {
    in_view(path, "files go beside it, and to copy or mirror whole mounts, mount them with -o views=none")
}

/// What to do instead of changing the item at `path` in a view, if that is about a single file.
fn advice(namespace: &mut Namespace, library: Ino, path: &str) -> Option<String> {
    let names: Vec<&str> = path.split('/').collect();
    let editor = namespace.editor(library).ok()?;
    match (View::named(&*editor.archive().format, names[0].as_bytes())?, &names[1..]) {
        (View::Expanded | View::Text, [name, ..]) => {
            let member = namespace.view(library, |viewer| Ok(viewer.member_behind(name))).ok()??;
            Some(format!("it is made from the member {member}, so edit a copy and store that in the member's place"))
        }
        (View::Words(_), [_]) => Some(format!("edit {} instead", editor.members().next()?.1.name)),
        (View::History | View::Deleted, [_, ..]) => {
            Some("a copy of a file from it can be edited, or stored as a member".into())
        }
        _ => None,
    }
}

/// Why an inode that is not a member cannot be changed or, given a `name`, cannot gain or lose that entry.
fn refusal(namespace: &mut Namespace, ino: Ino, name: Option<&[u8]>) -> Error {
    let (key, shown) = (namespace.key(ino).cloned(), name.map(escape::text));
    let about_name = |error: Error| shown.as_ref().map_or(error.clone(), |name| error.context(name));
    let within = |path: &str| shown.as_ref().map_or(path.into(), |name| format!("{path}/{name}"));
    let is_library = |path: PathBuf| namespace.find(&Key::Library(path.into())).is_some();
    match (key, &namespace.options().read_only) {
        (_, Some(reason)) => about_name(ErrorKind::ReadOnly.because(reason.clone())),
        (Ok(Key::View(library, view)), _) => {
            let path = within(&view.0);
            let advice = advice(namespace, library, &path);
            namespace.name_error(library, advice.map_or_else(|| of_view(&path), |advice| in_view(&path, &advice)))
        }
        (Ok(Key::LooseText(loose)), _) => {
            let advice = format!("it is made from {}", escape::path(loose.source.path()));
            in_view(&within(View::Text.name()), &advice)
        }
        (Ok(Key::FolderMap(_)), _) => of_view(View::Map.name()),
        (Ok(Key::Passthrough(passthrough)), _)
            if name.is_some_and(|name| passthrough.child(name).is_ok_and(is_library)) =>
        {
            about_name(ErrorKind::NotPermitted.because("a library cannot be removed or renamed through the mount"))
        }
        (Ok(Key::Passthrough(passthrough)), _) => ErrorKind::ReadOnly
            .because("in a mounted folder, only the members of libraries can be changed; use this real path instead")
            .context(within(&escape::path(passthrough.path()))),
        _ => {
            namespace.name_error(ino, about_name(ErrorKind::NotPermitted.because("a library holds only regular files")))
        }
    }
}

/// Why a directory, a link or the like cannot be made or removed here.
pub fn of_entry(namespace: &mut Namespace, parent: Ino, name: &[u8]) -> Error {
    let is_library = matches!(namespace.key(parent), Ok(Key::Library(_))) && namespace.options().is_writable();
    let view = is_library.then(|| View::named(&*namespace.editor(parent).ok()?.archive().format, name)).flatten();
    match view {
        Some(view) => namespace.name_error(parent, of_view(view.name())),
        None => refusal(namespace, parent, Some(name)),
    }
}

/// Whether a name in a directory is a file manager's trash folder, or lies within one.
pub fn is_trash(namespace: &Namespace, parent: Ino, name: &[u8]) -> bool {
    let is_trash_name = |name: &[u8]| name.starts_with(b".Trash");
    let in_trash = |path: &Path| path.iter().any(|component| is_trash_name(component.as_bytes()));
    is_trash_name(name) || matches!(namespace.key(parent), Ok(Key::Passthrough(folder)) if in_trash(folder.path()))
}
