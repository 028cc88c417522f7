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
pub fn changeable(namespace: &Namespace, ino: Ino) -> Result<(Ino, FileId)> {
    match *namespace.key(ino)? {
        Key::File(library, id) if namespace.options().is_writable() => Ok((library, id)),
        _ => Err(refusal(namespace, ino, None)),
    }
}

/// The error for an attempt to change something in a view.
pub fn of_view(path: &str) -> Error {
    ErrorKind::NotPermitted.because(format!(
        "{path} is a view, which cannot be changed; to copy or mirror whole mounts, mount them with -o views=none"
    ))
}

/// Why an inode that is not a member cannot be changed or, given a `name`, cannot gain or lose that entry.
fn refusal(namespace: &Namespace, ino: Ino, name: Option<&[u8]>) -> Error {
    let (key, shown) = (namespace.key(ino), name.map(escape::text));
    let about_name = |error: Error| shown.as_ref().map_or(error.clone(), |name| error.context(name));
    let within = |path: &str| shown.as_ref().map_or(path.into(), |name| format!("{path}/{name}"));
    let is_library = |path: PathBuf| namespace.find(&Key::Library(path.into())).is_some();
    match (key, &namespace.options().read_only) {
        (_, Some(reason)) => about_name(ErrorKind::ReadOnly.because(reason.clone())),
        (Ok(Key::View(library, view)), _) => namespace.name_error(*library, of_view(&within(&view.0))),
        (Ok(Key::LooseText(_)), _) => of_view(&within(View::Text.name())),
        (Ok(Key::FolderMap(_)), _) => of_view(View::Map.name()),
        (Ok(Key::Passthrough(passthrough)), _)
            if name.is_some_and(|name| passthrough.child(name).is_ok_and(is_library)) =>
        {
            about_name(ErrorKind::NotPermitted.because("a library cannot be removed or renamed through the mount"))
        }
        (Ok(Key::Passthrough(passthrough)), _) => ErrorKind::ReadOnly
            .because("in a mounted folder, only the members of libraries can be changed")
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
    view.map_or_else(
        || refusal(namespace, parent, Some(name)),
        |view| namespace.name_error(parent, of_view(view.name())),
    )
}

/// Whether a name in a directory is a file manager's trash folder, or lies within one.
pub fn is_trash(namespace: &Namespace, parent: Ino, name: &[u8]) -> bool {
    let is_trash_name = |name: &[u8]| name.starts_with(b".Trash");
    let in_trash = |path: &Path| path.iter().any(|component| is_trash_name(component.as_bytes()));
    is_trash_name(name) || matches!(namespace.key(parent), Ok(Key::Passthrough(folder)) if in_trash(folder.path()))
}
