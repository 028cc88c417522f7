//! The libraries of Microsoft's LINK-80 and Digital Research's LINK, for CP/M.
//!
//! ```text
//! .REL:          module | module ... | end mark
//! .IRL:  index | module | module ... | end mark
//! ```

mod index;
mod item;
mod module;
mod read;
#[cfg(test)]
mod tests;

use crate::error::{Result, fail};
use crate::objects::{self, Container, Conventions, Object, ObjectLibrary};
use crate::{MAX_LIBRARY, Member};
use bytes::Bytes;
pub use index::has_header as is_indexed;
pub use module::{is_nestor80, is_slr};
pub use read::{open, recognises};
use std::io::Write;

/// The container, in one of its two layouts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Plain,
    Indexed,
}

/// An empty library.
pub fn create(layout: Layout) -> Result<Vec<u8>> {
    ObjectLibrary::create(layout)
}

impl Container for Layout {
    fn conventions(&self) -> Conventions {
        let is_indexed = *self == Layout::Indexed;
        Conventions {
            names_ignore_case: true,
            names_in_objects: true,
            is_one_pass: true,
            end_of_file: &[item::END_MARK],
            pads_to_sector: true,
            needs_dry_run: is_indexed,
            max_content: if is_indexed { index::REACH as u64 } else { MAX_LIBRARY },
            ..Conventions::plain(if is_indexed { "irl" } else { "rel" })
        }
    }

    /// Passes any name that a module can be shown under. [`module::rename`] gives only the shorter ones anew.
    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        let unnumbered = objects::without_number(name);
        match objects::strip_suffix(unnumbered.as_deref().unwrap_or(name), module::EXTENSION) {
            Some(stem) if stem.len() > item::LONGEST_NAME => Err(module::name_too_long()),
            Some(stem) if module::is_shown_as_it_is(stem) => Ok(name.to_ascii_uppercase()),
            _ => fail!(Invalid, "a member of a LINK-80 library must be named NAME.REL, in ASCII"),
        }
    }

    fn check_start(&self, start: &[u8]) -> Result<()> {
        module::check_start(start)
    }

    fn read_object(&self, data: &Bytes) -> Result<Object> {
        module::read(data)
    }

    fn check_tail(&self, tail: &[u8]) -> Result<()> {
        if tail.is_empty() {
            fail!(Invalid, "not a whole LINK-80 object: it ends without its end mark");
        }
        if !item::is_end_mark(tail) || read::holds_a_module(tail, 1..tail.len(), |_, _| false) {
            fail!(
                Invalid,
                "not exactly one LINK-80 object: a second module follows the end of the first; \
                 mount that file, and copy its members"
            );
        }
        Ok(())
    }

    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()> {
        let conventions = self.conventions();
        if *self == Layout::Indexed {
            out.write_all(&index::build(members, |member| conventions.module(member).len())?)?;
        }
        members.iter().try_for_each(|member| out.write_all(conventions.module(member)))?;
        Ok(out.write_all(conventions.end_of_file)?)
    }

    fn rename_module(&self, module: &Bytes, name: &[u8]) -> Result<Bytes> {
        module::rename(module, objects::strip_suffix(name, module::EXTENSION).unwrap_or(name))
    }
}
