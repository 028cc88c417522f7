//! Making a library what it was before a step. That is a step itself, so it loses nothing.

use super::History;
use super::change::{Change, has_same_content};
use super::record::Transaction;
use super::step::{Before, Step};
use crate::error::{ErrorKind, Result, fail};
use crate::format::{Archive, Member, Partner, pair};
use crate::store::{LazyAbove, Store, create_new_with, load, open_file};
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::Path;
use std::sync::Arc;

/// Copies a step's old library, and fails unless what was copied is what the step kept.
fn copy_exactly(step: &Step, mut file: &File, checksum: u32, sink: &mut dyn Write) -> Result<()> {
    let (mut sum, mut buffer) = (crc32fast::Hasher::new(), vec![0; 256 << 10]);
    while let count @ 1.. = file.read(&mut buffer)? {
        sum.update(&buffer[..count]);
        sink.write_all(&buffer[..count])?;
    }
    if sum.finalize() != checksum {
        fail!(Damaged, "the copy in step {} does not match its checksum; nothing was changed", step.number);
    }
    Ok(())
}

/// What going from one file to the other does to the members, as far as both can be read.
fn differences(from: &Path, to: Option<&Path>) -> Vec<Change> {
    let members = |library: Archive| library.iter().map(|(_, member)| member.clone()).collect::<Vec<_>>();
    let [old, new] = [Some(from), to].map(|path| Some(members(load(path?, LazyAbove::LARGE).ok()?.library)));
    let (old, new) = (old.unwrap_or_default(), new.unwrap_or_default());
    let [olds, news] = [&old, &new].map(|members| members.iter().map(Arc::as_ref).collect::<Vec<&Member>>());
    let mut added: Vec<_> = new.iter().map(Some).collect();
    let mut changes = Vec::new();
    for (member, partner) in old.iter().zip(pair(&olds, &news, has_same_content)) {
        let new = partner.and_then(|partner| added[partner.index()].take());
        if !matches!(partner, Some(Partner::Same(_))) {
            changes.extend(Change::of(Some(member), new));
        }
    }
    changes.extend(added.into_iter().flatten().cloned().map(Change::Added));
    changes
}

/// Unlike a save, an undo does not go ahead without its record.
fn check(transaction: &Transaction) -> Result<()> {
    transaction
        .failure()
        .map_or(Ok(()), |error| Err(error.clone().context("the library as it is now could not be kept")))
}

/// Undoes a step, by default the last. Returns its number, and that of the undoing.
pub fn undo(history: &History, number: Option<u64>) -> Result<(u64, u64)> {
    let step = match number {
        Some(number) => {
            history.step(number).ok_or(ErrorKind::NotFound.because(format!("there is no step {number}")))?
        }
        None => history.steps()?.pop().ok_or(ErrorKind::NotFound.because("there is nothing in its history to undo"))?,
    };
    let library = &history.library;
    let mut store = match Store::of_any_file(library) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        store => Some(store?),
    };
    store.as_mut().map(Store::lock).transpose()?;
    let old = match step.before()? {
        Before::File { path, checksum } => Some((path.as_path(), open_file(path)?.0, *checksum)),
        Before::Absent => None,
    };
    let mut transaction = Transaction::new(history.clone(), None);
    for change in [Change::Undid(step.number)].into_iter().chain(differences(library, old.as_ref().map(|old| old.0))) {
        transaction.add(&change, true);
    }
    transaction.prepare();
    check(&transaction)?;
    let mut keep = || {
        transaction.keep();
        check(&transaction)
    };
    match (store, old) {
        (Some(mut store), Some((_, file, checksum))) => {
            let (staged, ()) = store.begin_save()?.write(|sink| copy_exactly(&step, &file, checksum, sink))?;
            if let Err(error) = store.install(staged, keep) {
                if store.stranded_error().is_some() {
                    // The step's copy may be all that is left of the library as it was.
                    transaction.confirm();
                }
                return Err(error);
            }
        }
        (None, Some((_, file, checksum))) => {
            let kept = file.metadata()?;
            create_new_with(library, kept.mode() & 0o777, |new| {
                // The content matters more than its owner.
                let _ = fchown(&*new, Some(kept.uid()), Some(kept.gid()));
                copy_exactly(&step, &file, checksum, new).and_then(|()| keep())
            })?;
        }
        (Some(mut store), None) => store.remove(keep)?,
        (None, None) => keep()?,
    }
    let folder = transaction.confirm().unwrap_or_default();
    Ok((step.number, folder.file_name().and_then(|name| name.to_str()?.parse().ok()).unwrap_or(0)))
}
