//! From a name in a directory to its inode.
//!
//! The kernel may not cache a result that a change through the mount could make wrong: a missing name, a
//! member's name in another spelling, or, on a writable mount, a name inside a view. So all of these are
//! right as soon as the change returns, without a notification.

use super::attributes::LookupReply;
use super::folder_map::{self, FolderMap, FolderScan};
use super::loose::LooseItem;
use super::maintenance;
use super::namespace::{Namespace, RECHECK, WRITE, not_a_directory};
use super::nodes::{Ino, Key};
use super::passthrough::{self, Passthrough};
use super::recognise::{Recognised, recognise};
use super::symbol_index::SymbolsName;
use super::view::{Item, absent};
use crate::edit::{Editor, FileId, Resume, Settings};
use crate::error::{ErrorKind, Result};
use crate::escape::{self, NAME_MAX};
use crate::format::View;
use crate::store::{self, Stamp};
use std::fs;
use std::path::Path;
use std::time::Duration;

pub fn check_length(name: &[u8]) -> Result<()> {
    if name.len() > NAME_MAX {
        return Err(ErrorKind::Os(libc::ENAMETOOLONG).because("a name has at most 255 bytes"));
    }
    Ok(())
}

fn item_key(library: Ino, directory: &str, name: &[u8], item: Item) -> Key {
    let path = [directory, "/", &escape::file_name(&escape::stored_name(name))].concat();
    Key::View(library, Box::new((path.into(), item)))
}

pub fn lookup(namespace: &mut Namespace, parent: Ino, name: &[u8]) -> Result<LookupReply> {
    check_length(name)?;
    if let Some(answer) = lookup_in_index(namespace, parent, name) {
        return answer;
    }
    match namespace.key(parent)? {
        Key::Library(_) => {
            let editor = namespace.editor(parent)?;
            match (View::named(&*editor.archive().format, name), editor.find(name)) {
                (Some(view), file) if view.is_usual() || file.is_none() => enter_view(namespace, parent, view),
                (_, file) => enter_file(namespace, parent, file.ok_or_else(absent)?, name),
            }
        }
        Key::View(library, view) if view.1 == Item::Directory => {
            let (library, directory) = (*library, view.0.clone());
            let item = namespace.view(library, |viewer| viewer.find(&directory, name))?;
            enter_item(namespace, parent, library, &directory, name, item)
        }
        Key::Passthrough(passthrough) => match passthrough.child(name) {
            Err(_) if parent == Ino::ROOT && name == View::Map.name().as_bytes() => {
                let folder = passthrough.path().to_owned();
                let item = update_folder_map(namespace, &folder)?;
                enter(namespace, Key::FolderMap(Box::new(item)), parent, false)
            }
            Err(error) if error.kind() == ErrorKind::NotFound && name == View::Text.name().as_bytes() => {
                let loose = LooseItem { source: (**passthrough).clone(), item: Item::Directory };
                enter(namespace, Key::LooseText(Box::new(loose)), parent, true)
            }
            path => lookup_in_folder(namespace, parent, &path?),
        },
        Key::LooseText(directory) if directory.item == Item::Directory => {
            let loose = namespace.find_loose_text(&directory.source.clone(), name)?;
            enter(namespace, Key::LooseText(Box::new(loose)), parent, true)
        }
        _ => Err(not_a_directory()),
    }
}

/// Answers for `symbols` and the names in it without opening the library, where that can be done.
fn lookup_in_index(namespace: &mut Namespace, parent: Ino, name: &[u8]) -> Option<Result<LookupReply>> {
    let symbols = View::Symbols.name();
    match namespace.key(parent).ok().filter(|_| namespace.is_folder())? {
        Key::Library(_) if name == symbols.as_bytes() => {
            namespace.libraries().indexes().advance();
            match namespace.index(parent)?.symbols_name {
                SymbolsName::View => {
                    Some(enter(namespace, Key::View(parent, Box::new((symbols.into(), Item::Directory))), parent, true))
                }
                SymbolsName::Absent => Some(Err(absent())),
                SymbolsName::Unknown => None,
            }
        }
        &Key::View(library, ref view) if *view.0 == *symbols && !escape::looks_shortened(name) => {
            let Some(member) = namespace.index(library)?.find(&escape::stored_name(name)) else {
                return Some(Err(absent()));
            };
            Some(enter_item(namespace, parent, library, symbols, name, Item::Link(format!("../{member}").into())))
        }
        _ => None,
    }
}

fn enter_item(
    namespace: &mut Namespace,
    parent: Ino,
    library: Ino,
    directory: &str,
    name: &[u8],
    item: Item,
) -> Result<LookupReply> {
    let keep_name = namespace.is_fixed_view(parent);
    enter(namespace, item_key(library, directory, name, item), parent, keep_name)
}

/// Counts a lookup of the inode for `key`, and makes the reply. With `keep_name` the kernel may cache the
/// name.
pub fn enter(namespace: &mut Namespace, key: Key, parent: Ino, keep_name: bool) -> Result<LookupReply> {
    let ino = namespace.nodes().look_up(key, parent, keep_name);
    let attributes = namespace.attributes(ino).inspect_err(|_| namespace.forget(ino, 1))?;
    Ok(LookupReply { attributes, name_valid_for: if keep_name { namespace.ttl() } else { Duration::ZERO } })
}

fn enter_view(namespace: &mut Namespace, library: Ino, view: View) -> Result<LookupReply> {
    if view == View::History {
        // The history hears of a change when it is saved. A failure is reported elsewhere.
        let _ = namespace.edit(library, RECHECK, |editor| editor.blocking(Editor::save_on_top));
    }
    let item = namespace.view(library, |viewer| viewer.top(view))?;
    enter(namespace, Key::View(library, Box::new((view.name().into(), item))), library, view.is_usual())
}

fn update_folder_map(namespace: &mut Namespace, folder: &Path) -> Result<Item> {
    maintenance::save_all_blocking(namespace)?;
    passthrough::check_way(folder)?;
    let scan = FolderScan::take(folder, namespace.options().libraries);
    if let Some(map) = namespace.folder_map().filter(|map| map.is_of(&scan)) {
        return Ok(map.item());
    }
    let (settings, demangles) =
        (Settings { history: None, ..namespace.options().editor }, namespace.options().demangle);
    let mut edited = Vec::new();
    for path in &scan.libraries {
        let known = namespace
            .find(&Key::Library(path.as_path().into()))
            .filter(|&ino| namespace.libraries().has_own_names(ino));
        let part = |ino| namespace.edit(ino, Duration::ZERO, |editor| folder_map::part(editor, folder, demangles));
        edited.push(known.map(part).and_then(Result::ok));
    }
    let map = FolderMap::build(folder, &scan, &edited, &settings, demangles)?;
    let item = map.item();
    namespace.set_folder_map(map);
    Ok(item)
}

/// The inode number and type that a name in a view would get, without making the inode.
pub fn bare_entry(namespace: &mut Namespace, library: Ino, directory: &str, name: &[u8]) -> Result<(Ino, u32)> {
    let item = namespace.libraries().viewer(library)?.find(directory, name)?;
    let mode = if matches!(item, Item::Link(_)) { libc::S_IFLNK } else { libc::S_IFREG };
    Ok((namespace.nodes().number(&item_key(library, directory, name, item)), mode))
}

pub fn enter_file(namespace: &mut Namespace, library: Ino, id: FileId, spelling: &[u8]) -> Result<LookupReply> {
    let editor = namespace.libraries().get(library)?;
    let is_listed = editor.file(id).is_some_and(|file| file.name.as_bytes() == spelling) && !editor.is_scratch(id);
    let mut entry = enter(namespace, Key::File(library, id), library, is_listed)?;
    if !is_listed || namespace.nodes().is_respelled(entry.attributes.ino) {
        // An unlink or a rename under this spelling would leave the other spelling in the kernel's cache.
        // With no cached attributes, the kernel has to call the tree before it can use that name.
        (entry.name_valid_for, entry.attributes.valid_for) = (Duration::ZERO, Duration::ZERO);
    }
    Ok(entry)
}

fn lookup_in_folder(namespace: &mut Namespace, parent: Ino, path: &Path) -> Result<LookupReply> {
    if store::is_temporary(path) {
        return Err(absent());
    }
    let metadata = fs::symlink_metadata(path)?;
    let plain = Key::Passthrough(Box::new(Passthrough::new(path, &metadata)));
    let is_refused = namespace.find(&plain).is_some_and(|ino| !namespace.libraries().is_unread(ino));
    let mut may_open_later = false;
    if metadata.is_file() && namespace.options().libraries.considers(path) && !is_refused {
        match enter_library(namespace, parent, path, Stamp::from(&metadata)) {
            Ok(Some(entry)) => return Ok(entry),
            Ok(None) => {}
            Err(error) => {
                log::warn!("{}: {error}; shown as a plain file", escape::path(path));
                may_open_later = store::is_transient(&error);
            }
        }
    }
    let ino = namespace.nodes().look_up(plain, parent, true);
    if may_open_later {
        namespace.libraries().note_unread(ino);
    }
    Ok(LookupReply { attributes: namespace.passed_through(ino, &metadata), name_valid_for: namespace.ttl() })
}

/// Most libraries are recognised by their first bytes, and are not opened until they are entered.
fn enter_library(namespace: &mut Namespace, parent: Ino, path: &Path, stamp: Stamp) -> Result<Option<LookupReply>> {
    let key = Key::Library(path.into());
    let known = namespace.find(&key);
    let mut opened = None;
    if !known.is_some_and(|ino| namespace.libraries().knows(ino, stamp)) {
        match recognise(path, &namespace.options().editor)? {
            Recognised::Library => {}
            Recognised::Opened(editor) => opened = Some(*editor),
            Recognised::PlainFile => return Ok(None),
        }
    }
    let mut entry = enter(namespace, key, parent, true)?;
    namespace.libraries().note_sniffed(entry.attributes.ino, stamp);
    if let Some(editor) = opened.filter(|_| known.is_none()) {
        if editor.archive().read_only.is_some() {
            entry.attributes.mode &= !WRITE;
        }
        namespace.libraries().insert(entry.attributes.ino, editor);
    }
    Ok(Some(entry))
}
