//! The libraries of ar65, the librarian of the cc65 compiler for the 6502. They have no symbol index.
//!
//! ```text
//! naUz, version, where the directory is | objects | directory: name, time and place of each object
//! ```

mod fields;
mod object;
mod read;
#[cfg(test)]
mod tests;

use crate::error::{Result, fail};
use crate::objects::{self, Container, Conventions, Header, Object, ObjectLibrary};
use crate::{Member, Property};
use bytes::Bytes;
pub use read::{is_library, open, recognises};
use std::io::Write;

const SIGNATURE: &[u8] = b"naUz";
const VERSION: u16 = 13;
const HEADER_SIZE: usize = 12;
/// The flags of the library and of each entry. ld65 passes over a member whose entry has others.
const NO_FLAGS: [u8; 2] = [0; 2];

struct Cc65;

/// An empty library.
pub fn create() -> Result<Vec<u8>> {
    ObjectLibrary::create(Cc65)
}

impl Container for Cc65 {
    fn conventions(&self) -> Conventions {
        Conventions { stores_dates: true, ..Conventions::plain("cc65") }
    }

    /// ar65 stores a file's name without its directory, and could not extract any other.
    fn check_name(&self, name: &[u8]) -> Result<Vec<u8>> {
        if name.is_empty() || name.iter().any(|byte| b"/\\\0".contains(byte)) {
            fail!(Invalid, "a member of a cc65 library must have a file's name, without / or \\");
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
        if objects::holds_a_module(tail, |data| data.starts_with(object::SIGNATURE)) {
            fail!(Invalid, "not exactly one cc65 object: a second module follows the end of the first");
        }
        Ok(())
    }

    /// No offset outgrows its 32 bits, since a library has at most 2 GiB.
    fn write(&self, members: &[&Member], out: &mut dyn Write) -> Result<()> {
        let (mut directory, mut offset) = (Vec::new(), HEADER_SIZE);
        fields::push_number(&mut directory, members.len());
        for member in members {
            fields::push_number(&mut directory, member.name.len());
            directory.extend(&member.name);
            directory.extend(NO_FLAGS);
            let longs = [Header::of(member).stamp, offset as u32, member.stored.len() as u32];
            directory.extend(longs.map(u32::to_le_bytes).as_flattened());
            offset += member.stored.len();
        }
        out.write_all(&[SIGNATURE, &VERSION.to_le_bytes(), &NO_FLAGS, &(offset as u32).to_le_bytes()].concat())?;
        members.iter().try_for_each(|member| out.write_all(&member.stored))?;
        Ok(out.write_all(&directory)?)
    }

    fn properties(&self) -> Vec<(&'static str, Property)> {
        vec![("version", Property::from(usize::from(VERSION)))]
    }
}
