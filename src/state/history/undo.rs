//! The commands that replace a library whole. Each is a step itself, so it loses nothing.

use super::change::Change;
use super::step::{Step, Version};
use super::transaction::{Transaction, complain};
use super::{History, Times, retention};
use crate::error::{ErrorKind, Result, fail};
use crate::format::{Member, Sink};
use crate::store::{LazyAbove, OldFile, Store, create_new_with, load, open_file};
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;
use std::sync::Arc;

/// What an undo did.
pub struct Undone {
    pub undid: u64,
    /// The number of the step that the undo made.
    pub step: u64,
    /// Whether it also took back changes that are in no step.
    pub unrecorded: bool,
}

/// Copies a step's old library, and fails unless what was copied is what the step kept.
fn copy_exactly(step: &Step, mut file: &File, sink: &mut dyn Write) -> Result<()> {
    let (mut sum, mut buffer) = (crc32fast::Hasher::new(), vec![0; 256 << 10]);
    while let count @ 1.. = file.read(&mut buffer)? {
        sum.update(&buffer[..count]);
        sink.write_all(&buffer[..count])?;
    }
    if Some(Version::File(sum.finalize())) != step.found {
        fail!(Damaged, "the copy in step {} does not match its checksum; nothing was changed", step.number);
    }
    Ok(())
}

/// As many of a file's members as can be read.
fn members_of(path: Option<&Path>) -> Vec<Arc<Member>> {
    let loaded = path.and_then(|path| load(path, LazyAbove::LARGE).ok());
    loaded.iter().flat_map(|loaded| loaded.library.iter()).map(|(_, member)| member.clone()).collect()
}

/// Whether the first of these steps, or a later one, left something other than what was found next.
fn has_gap(steps: &[Step], now: Option<Version>) -> bool {
    let found_next = steps.iter().skip(1).map(|step| step.found).chain([now]);
    // A save that was killed before its rename left the library as the step found it.
    let is_gap =
        |(step, next): (&Step, _)| step.found != next && step.summary().left.is_some_and(|left| Some(left) != next);
    steps.iter().zip(found_next).any(is_gap)
}

/// Writes and installs a new file. The transaction is confirmed if the old file may be gone from its name.
fn replace(
    store: &mut Store,
    transaction: &mut Transaction,
    write: impl FnOnce(&mut dyn Sink) -> Result<()>,
    keep: impl FnOnce(&mut Transaction, OldFile) -> Result<()>,
) -> Result<()> {
    let (staged, ()) = store.begin_save()?.write(write)?;
    store.install(staged, |old| keep(transaction, old)).inspect_err(|_| {
        if store.stranded_error().is_some() {
            let _ = transaction.confirm();
        }
    })
}

/// Undoes a step, by default the last, and all after it.
pub fn undo(history: &History, number: Option<u64>) -> Result<Undone> {
    let steps: Vec<Step> = match number {
        Some(number) => history.steps()?.skip_while(|step| step.number != number).collect(),
        None => history.steps()?.next_back().into_iter().collect(),
    };
    let step = match (steps.first(), number) {
        (Some(step), _) => step,
        (None, Some(number)) => fail!(NotFound, "there is no step {number}"),
        (None, None) => fail!(NotFound, "there is nothing in its history to undo"),
    };
    let library = &history.library;
    let mut store = match Store::of_any_file(library) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        store => Some(store?),
    };
    store.as_mut().map(Store::lock).transpose()?;
    let old_path = step.old_library()?.map(|(path, _)| path);
    let old = old_path.as_deref().map(open_file).transpose()?;
    let changes = Change::between(&members_of(Some(library)), &members_of(old_path.as_deref()));
    let all = [Change::Undid(step.number)].into_iter().chain(changes.iter().cloned()).collect();
    let mut transaction = Transaction::new(history.clone(), None, all);
    transaction.spare(step);
    transaction.prepare();
    let unrecorded = has_gap(&steps, transaction.found);
    let size = old.as_ref().map_or(0, |(_, stamp)| stamp.size);
    retention::make_room(&history.state, history.disk(), size, Some(&step.folder));
    // Unlike a save, an undo does not go ahead without its record.
    let keep = |transaction: &mut Transaction, old: OldFile| {
        transaction.keep_leaving(old, step.found);
        if let Some(error) = transaction.failure.clone() {
            return Err(error.context("the library as it is now could not be kept"));
        }
        Times::forget(history, changes.iter().filter_map(Change::result).map(Arc::as_ref));
        Ok(())
    };
    match (store, old) {
        (Some(mut store), Some((file, _))) => {
            replace(&mut store, &mut transaction, |sink| copy_exactly(step, &file, sink), keep)?
        }
        (None, Some((file, _))) => {
            let kept = file.metadata()?;
            std::fs::create_dir_all(history.disk())?;
            create_new_with(library, kept.mode() & 0o777, |new| {
                // The content matters more than its owner.
                let _ = fchown(&*new, Some(kept.uid()), Some(kept.gid()));
                copy_exactly(step, &file, new).and_then(|()| keep(&mut transaction, OldFile::Closed))
            })?;
        }
        (Some(mut store), None) => store.remove(|old| keep(&mut transaction, old))?,
        (None, None) => keep(&mut transaction, OldFile::Closed)?,
    }
    Ok(Undone { undid: step.number, step: transaction.confirm()?.number, unrecorded })
}

/// Replaces the library by a repaired file. As a save does, it goes ahead if the history cannot be written.
pub fn repair(history: &History, store: &mut Store, image: &[u8]) -> Result<()> {
    let mut transaction = Transaction::new(history.clone(), None, vec![Change::Repaired]);
    transaction.prepare();
    retention::make_room(&history.state, history.disk(), image.len() as u64, None);
    let keep = |transaction: &mut Transaction, old| {
        transaction.keep(old, Some(crc32fast::hash(image)));
        Ok(())
    };
    replace(store, &mut transaction, |sink| Ok(sink.write_all(image)?), keep)?;
    if let Err(error) = transaction.confirm() {
        complain(&history.state, &error);
    }
    Ok(())
}
