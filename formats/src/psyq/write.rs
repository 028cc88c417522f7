//! Writing a library. No offset outgrows its 32 bits, since a library has at most 2 GiB.

use super::entry::{EXTENSION, NAME_SIZE, STAMP_SIZE, Version, split_header};
use super::read::{SIGNATURE, START_2};
use crate::{Member, Sink, objects};
use std::io;

pub fn write(version: Version, members: &[&Member], sink: &mut dyn Sink) -> io::Result<()> {
    sink.write_all(SIGNATURE)?;
    sink.write_all(&[version as u8])?;
    match version {
        Version::One => write_version_1(members, sink),
        Version::Two => write_version_2(members, sink),
    }
}

fn longs(numbers: &[usize]) -> Vec<u8> {
    numbers.iter().flat_map(|&number| (number as u32).to_le_bytes()).collect()
}

fn write_version_1(members: &[&Member], sink: &mut dyn Sink) -> io::Result<()> {
    const FIXED_PART: usize = NAME_SIZE + STAMP_SIZE + 8;
    for member in members {
        let mut name = objects::strip_suffix(&member.name, EXTENSION).unwrap_or(&member.name).to_vec();
        name.resize(NAME_SIZE, b' ');
        let (stamp, exports) = split_header(&member.header);
        let start = FIXED_PART + exports.len();
        sink.write_all(&[&name, &longs(&[stamp as usize, start, start + member.stored.len()]), exports].concat())?;
        sink.write_all(&member.stored)?;
    }
    Ok(())
}

fn write_version_2(members: &[&Member], sink: &mut dyn Sink) -> io::Result<()> {
    let (mut directory, mut offset) = (Vec::new(), START_2);
    for member in members {
        let (stamp, exports) = split_header(&member.header);
        directory.extend(longs(&[offset, member.stored.len(), stamp as usize]));
        directory.extend([&[member.name.len() as u8], &member.name[..], &[0], exports].concat());
        offset += member.stored.len();
    }
    sink.write_all(&longs(&[offset, directory.len()]))?;
    members.iter().try_for_each(|member| sink.write_all(&member.stored))?;
    sink.write_all(&directory)
}
