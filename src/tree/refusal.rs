//! What cannot be changed, and why.

use super::namespace::Namespace;
use super::nodes::{Ino, Key};
use crate::error::{Error, ErrorKind, Result};
use crate::escape;
use crate::shelf::FileId;

/// The library and file of an inode that may be changed.
pub fn changeable(namespace: &Namespace, ino: Ino) -> Result<(Ino, FileId)> {
    match *namespace.key(ino)? {
        Key::File(library, id) if namespace.options().is_writable() => Ok((library, id)),
        _ => Err(of_inode(namespace, ino)),
    }
}

/// Why something that is not a member cannot be changed.
fn of_inode(namespace: &Namespace, ino: Ino) -> Error {
    if let Some(reason) = &namespace.options().read_only {
        return ErrorKind::ReadOnly.because(reason.clone());
    }
    match namespace.key(ino) {
        Ok(Key::View(_, view)) => {
            ErrorKind::NotPermitted.because("this is a view; change the members instead").about(&view.0)
        }
        Ok(Key::Host(host)) => ErrorKind::ReadOnly
            .because("in a mounted folder, only the members of libraries can be changed")
            .about(escape::path(host.path())),
        _ => ErrorKind::NotPermitted.because("a library holds only regular files"),
    }
}

/// Why a directory, a link or the like cannot be made or removed here.
pub fn of_entry(namespace: &Namespace, parent: Ino, name: &[u8]) -> Error {
    let is_library = |path: std::path::PathBuf| namespace.find(&Key::Library(path.into())).is_some();
    let (shown, error, is_writable) =
        (escape::text(name), of_inode(namespace, parent), namespace.options().is_writable());
    match namespace.key(parent) {
        Ok(Key::Host(host)) if is_writable && host.child(name).is_ok_and(is_library) => {
            ErrorKind::NotPermitted.because("a library cannot be removed or renamed through the mount").about(shown)
        }
        Ok(Key::View(..) | Key::Host(_)) if is_writable => error.kind().because(format!("{shown} in {error}")),
        _ => error.about(shown),
    }
}
