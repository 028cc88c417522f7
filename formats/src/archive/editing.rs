//! The public methods that change an [`Archive`] and write it.

use super::Archive;
use crate::error::{Error, ErrorKind, Result, catch_panic, fail};
use crate::{Member, NewMember, Sink, Slot, escape};
use bytes::Bytes;
use std::io::{self, Seek, Write};
use std::sync::Arc;
use std::time::SystemTime;

/// # Editing and writing
///
/// An edit that fails changes nothing. Each method fails with [`ReadOnly`](ErrorKind::ReadOnly) if the library is
/// [read-only](Archive::read_only). A name means the member that [`member`](Archive::member) finds.
impl Archive {
    /// Adds a member at the end, or replaces the one of that name in its place.
    ///
    /// The format decides the stored form: a CP/M name is put in upper case, and an OMF module is given the name.
    /// `modified` is written only if the format [stores dates](crate::Rules::stores_dates).
    ///
    /// # Errors
    ///
    /// [`Invalid`](ErrorKind::Invalid) if the format cannot hold the name or the content,
    /// [`TooLarge`](ErrorKind::TooLarge) or [`Full`](ErrorKind::Full) if they do not fit.
    pub fn insert(&mut self, name: impl AsRef<[u8]>, content: impl Into<Bytes>, modified: SystemTime) -> Result<()> {
        let (name, content) = (name.as_ref(), content.into());
        self.edit(name, |archive| {
            let most = archive.rules().max_content;
            if content.len() as u64 > most {
                fail!(TooLarge, "a member of this library holds at most {most} bytes");
            }
            // A member keeps its name, even one that the format would not give anew.
            let (slot, name) = match archive.slot_named(name) {
                Some(slot) => (slot, archive.members[&slot].name.to_vec()),
                None => {
                    let name = archive.format.check_name(name)?;
                    (archive.slot_named(&name).unwrap_or_else(|| archive.next_slot()), name)
                }
            };
            let replaces = archive.get(slot).map(Arc::as_ref);
            Ok((slot, Some(archive.format.make_member(NewMember { name: &name, content, modified, replaces })?)))
        })
    }

    /// Removes a member.
    ///
    /// # Errors
    ///
    /// [`NotFound`](ErrorKind::NotFound); [`NotPermitted`](ErrorKind::NotPermitted) if the format
    /// [cannot be without it](crate::Rules::members_removable).
    pub fn remove(&mut self, name: impl AsRef<[u8]>) -> Result<()> {
        let name = name.as_ref();
        self.edit(name, |archive| {
            let slot = archive.slot_named(name).ok_or_else(no_such_member)?;
            if !archive.rules().members_removable {
                fail!(NotPermitted, "the library cannot be without this member");
            }
            Ok((slot, None))
        })
    }

    /// Gives a member another name. It keeps its place.
    ///
    /// # Errors
    ///
    /// [`NotFound`](ErrorKind::NotFound); [`Exists`](ErrorKind::Exists) if another member has the new name;
    /// [`Invalid`](ErrorKind::Invalid) if the format cannot hold it.
    pub fn rename(&mut self, from: impl AsRef<[u8]>, to: impl AsRef<[u8]>) -> Result<()> {
        let from = from.as_ref();
        self.edit(from, |archive| {
            let slot = archive.slot_named(from).ok_or_else(no_such_member)?;
            let to = archive.format.check_name(to.as_ref())?;
            if archive.slot_named(&to).is_some_and(|other| other != slot) {
                fail!(Exists, "another member is named {}", escape::text(&to));
            }
            Ok((slot, Some(archive.format.rename(&archive.members[&slot], &to)?)))
        })
    }

    /// The library's file, with its index or dictionary brought up to date.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.refuse_if_read_only()?;
        catch_panic(|| crate::to_bytes(&*self.format, &self.members()))
    }

    /// Writes what [`to_bytes`](Archive::to_bytes) returns to an empty output, which should be buffered.
    ///
    /// Returns warnings for the user, such as that a new member defines a symbol that another defines too.
    pub fn write_to(&self, output: impl Write + Seek) -> Result<Vec<String>> {
        self.refuse_if_read_only()?;
        let mut output = Output(output);
        let of_the_file = catch_panic(|| self.format.write(&self.members(), &mut output))?;
        output.flush()?;
        let inserted = self.iter().filter(|(_, member)| member.origin.is_none());
        let clashes = self.second_definitions(&Vec::from_iter(inserted.map(|(slot, _)| slot)));
        let mut warnings = Vec::from_iter(clashes.into_iter().map(|(_, warning)| warning));
        warnings.extend(self.members.values().filter_map(|member| member.warning.as_deref().map(String::from)));
        warnings.extend(of_the_file);
        Ok(warnings)
    }

    fn refuse_if_read_only(&self) -> Result<()> {
        self.read_only.clone().map_or(Ok(()), |reason| Err(ErrorKind::ReadOnly.because(reason)))
    }

    fn next_slot(&self) -> Slot {
        self.members.last_key_value().map_or(Slot(0), |(last, _)| Slot(last.0 + 1))
    }

    /// Fills or empties the slot that `plan` names, and takes that back if the library could then not be written.
    fn edit(&mut self, name: &[u8], plan: impl FnOnce(&Self) -> Result<(Slot, Option<Member>)>) -> Result<()> {
        self.refuse_if_read_only()?;
        let named = |error: Error| error.context(escape::text(name));
        let (slot, member) = catch_panic(|| plan(self)).map_err(named)?;
        let is_removal = member.is_none();
        let old = self.set(slot, member.map(Arc::new));
        let checked = if is_removal { Ok(()) } else { self.check_room() };
        checked.and_then(|()| catch_panic(|| self.check_writable())).map_err(|error| {
            self.set(slot, old);
            named(error)
        })
    }
}

fn no_such_member() -> Error {
    ErrorKind::NotFound.because("no such member")
}

/// A caller's output as a [`Sink`].
struct Output<W>(W);

impl<W: Write + Seek> Sink for Output<W> {}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl<W: Seek> Seek for Output<W> {
    fn seek(&mut self, to: io::SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}
