//! The libraries of HI-TECH C, for the Z80 under CP/M and for its cross compilers.
//!
//! ```text
//! size of the directory, number of modules | directory, with each module's symbols | objects
//! ```

mod directory;
mod object;
mod read;
#[cfg(test)]
mod tests;

use crate::error::{Result, fail};
use crate::objects::{self, Container, Conventions, Object, ObjectLibrary};
use crate::{Member, Property, Symbol};
use bytes::Bytes;
pub use read::{open, recognises};
use std::io::Write;

/// The container, with what `info` shows of the file as it was read.
#[derive(Default)]
struct Hitech {
    /// The processor of the first module.
    machine: Option<String>,
    directory_size: usize,
}

/// An empty library.
pub fn create() -> Result<Vec<u8>> {
    ObjectLibrary::create(Hitech::default())
}

impl Container for Hitech {
    fn conventions(&self) -> Conventions {
        Conventions {
            names_ignore_case: true,
            stores_dates: true,
            is_one_pass: true,
            pads_to_sector: true,
            needs_dry_run: true,
            ..Conventions::plain("hitech")
        }
    }

    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        if !objects::is_object_name(name) {
            fail!(Invalid, "a member of a HI-TECH C library must be named NAME.obj or NAME.o, in ASCII without blanks");
        }
        Ok(name.to_vec())
    }

    fn check_start(&self, start: &[u8]) -> Result<()> {
        object::check_start(start)
    }

    fn read_object(&self, data: &Bytes) -> Result<Object> {
        object::read(data)
    }

    fn check_tail(&self, tail: &[u8]) -> Result<()> {
        if objects::holds_a_module(tail, |data| object::machine(data).is_some()) {
            fail!(Invalid, "not exactly one HI-TECH C object: a second module follows the end of the first");
        }
        Ok(())
    }

    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()> {
        out.write_all(&directory::build(members)?)?;
        Ok(members.iter().try_for_each(|member| out.write_all(&member.stored))?)
    }

    fn build_list(&self, symbols: &[Symbol], _old: &Bytes) -> Result<Bytes> {
        Ok(directory::build_list(symbols))
    }

    fn read_list(&self, list: &Bytes) -> Vec<Symbol> {
        directory::read_list(list)
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        let machine = self.machine.as_ref().map(|name| ("machine", Property::from(name.as_str())));
        machine.into_iter().chain([("directory_bytes", Property::from(self.directory_size))]).collect()
    }
}
