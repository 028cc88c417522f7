//! Writing a library. No offset outgrows its 32 bits, since a library has at most 2 GiB.

use super::Version;
use super::entry::{EXTENSION, NAME_SIZE};
use super::read::{SIGNATURE, START_2};
use crate::Member;
use crate::objects::{self, Header};
use std::io::{self, Write};

pub fn write(version: Version, members: &[&Member], out: &mut dyn Write) -> io::Result<()> {
    out.write_all(SIGNATURE)?;
    out.write_all(&[version as u8])?;
    match version {
        Version::One => write_version_1(members, out),
        Version::Two => write_version_2(members, out),
    }
}

fn longs(numbers: &[usize]) -> Vec<u8> {
    numbers.iter().flat_map(|&number| (number as u32).to_le_bytes()).collect()
}

fn write_version_1(members: &[&Member], out: &mut dyn Write) -> io::Result<()> {
    /// The name, the time, and where the object starts and ends.
    const FIXED_PART: usize = NAME_SIZE + 3 * 4;
    for member in members {
        let mut name = objects::strip_suffix(&member.name, EXTENSION).unwrap_or(&member.name).to_vec();
        name.resize(NAME_SIZE, b' ');
        let Header { stamp, list: exports } = Header::of(member);
        let start = FIXED_PART + exports.len();
        out.write_all(&[&name, &longs(&[stamp as usize, start, start + member.stored.len()]), &exports[..]].concat())?;
        out.write_all(&member.stored)?;
    }
    Ok(())
}

fn write_version_2(members: &[&Member], out: &mut dyn Write) -> io::Result<()> {
    let (mut directory, mut offset) = (Vec::new(), START_2);
    for member in members {
        let Header { stamp, list: exports } = Header::of(member);
        directory.extend(longs(&[offset, member.stored.len(), stamp as usize]));
        directory.extend([&[member.name.len() as u8], &member.name[..], &[0], &exports].concat());
        offset += member.stored.len();
    }
    out.write_all(&longs(&[offset, directory.len()]))?;
    members.iter().try_for_each(|member| out.write_all(&member.stored))?;
    out.write_all(&directory)
}
