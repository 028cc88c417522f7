//! The link libraries of AmigaOS, in the hunk format.
//!
//! ```text
//! plain:    unit | unit ...
//! indexed:  HUNK_LIB, with the sections of all units | HUNK_INDEX, with their names and publics
//! ```

mod block;
mod indexed;
#[cfg(test)]
mod tests;
mod unit;

use crate::error::{Result, fail};
use crate::objects::{self, Container, Contents, Conventions, Object, ObjectLibrary};
use crate::{Archive, Fault, FaultCode, Member};
use bytes::Bytes;
pub use indexed::recognises as is_indexed;
use std::io::Write;

/// Linkers refuse an empty file, so a library without members is a nameless unit with an empty section.
const EMPTY_LIBRARY: [[u8; 4]; 5] =
    [block::UNIT.to_be_bytes(), [0; 4], block::CODE.to_be_bytes(), [0; 4], block::END.to_be_bytes()];

/// The container, in one of its two layouts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Layout {
    Plain,
    Indexed,
}

/// An empty plain library.
pub fn create() -> Result<Vec<u8>> {
    ObjectLibrary::create(Layout::Plain)
}

pub fn recognises(start: &[u8]) -> bool {
    unit::starts(start) || is_indexed(start)
}

pub fn open(image: Bytes) -> Result<Archive> {
    let (mut layout, mut contents) = (Layout::Plain, Contents::default());
    let is_empty = image.strip_prefix(EMPTY_LIBRARY.as_flattened()).is_some_and(objects::is_padding);
    let mut next = Some(if is_empty { size_of_val(&EMPTY_LIBRARY) } else { 0 });
    while let Some(start) = next.filter(|&start| !objects::is_padding(&image[start..])) {
        next = if is_indexed(&image[start..]) {
            layout = Layout::Indexed;
            contents.read_only = Some("it is an indexed Amiga library, whose index libraryfs cannot write".into());
            indexed::add(&mut contents, &image, start).map_err(|damage| contents.faults.push(damage)).ok()
        } else {
            let is_end = |rest: &[u8]| objects::is_padding(rest) || is_indexed(rest);
            contents.add_joined(&layout, &image, start, is_end, recognises)
        };
    }
    if let Some(end) = next.filter(|&end| end < image.len()) {
        let detail = format!("{} bytes of padding follow the last unit, which linkers refuse", image.len() - end);
        contents.faults.push(Fault::warning(FaultCode::TrailingBytes, end, detail));
    }
    Ok(ObjectLibrary::open(layout, contents))
}

impl Container for Layout {
    fn conventions(&self) -> Conventions {
        let format = if *self == Layout::Plain { "amiga" } else { "amiga-indexed" };
        Conventions { names_in_objects: true, ..Conventions::plain(format) }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        if name.contains(&0) || unit::member_name(name).is_none_or(|shown| shown != name) {
            fail!(Invalid, "a member of an Amiga library must be named NAME.o or NAME.obj, without /, \\ or :");
        }
        Ok(name.to_vec())
    }

    fn check_start(&self, start: &[u8]) -> Result<()> {
        unit::check_start(start)
    }

    fn read_object(&self, data: &Bytes) -> Result<Object> {
        unit::read(data)
    }

    /// No item ends a unit, so any other bytes may be the rest of it.
    fn check_tail(&self, tail: &[u8]) -> Result<()> {
        if objects::holds_a_module(tail, recognises) {
            fail!(
                Invalid,
                "not exactly one Amiga object: a second module follows the end of the first; \
                 mount that file, and copy its members"
            );
        }
        if !objects::is_padding(tail) {
            fail!(Invalid, "not a valid Amiga object: its last {} bytes are no known block", tail.len());
        }
        Ok(())
    }

    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()> {
        if members.is_empty() {
            out.write_all(EMPTY_LIBRARY.as_flattened())?;
        }
        Ok(members.iter().try_for_each(|member| out.write_all(&member.stored))?)
    }

    fn rename_module(&self, module: &Bytes, name: &[u8]) -> Result<Bytes> {
        Ok(unit::rename(module, name))
    }
}
