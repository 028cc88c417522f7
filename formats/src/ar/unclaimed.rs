//! Padding after the last member, and the signs that damage has hidden a member or its end.

use super::header::{HEADER_SIZE, RawHeader};
use super::scan::{self, Scan};
use crate::error::Result;
use crate::objects::is_padding;
use crate::unclaimed::{Boundary, hidden_member};
use crate::{Fault, FaultCode, Image};
use std::ops::Range;

/// XMODEM and disks pad a file to a multiple of this.
const SECTOR: usize = 128;
/// An object can be read without the zeros that round it up to a multiple of this.
const OBJECT_ALIGNMENT: usize = 16;

/// Whether the file has only padding from `offset` on.
pub fn is_padding_from(image: &Image, offset: usize) -> Result<bool> {
    const PIECE: usize = 64 << 10;
    for start in (offset..image.size()).step_by(PIECE) {
        if !is_padding(&image.read(start..image.size().min(start + PIECE))?) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Judges the padding after the last member, which is at `content`. If the member's size is damaged, its own last
/// zeros look like padding.
pub fn after_last_member(image: &Image, content: &Range<usize>) -> Result<Option<Fault>> {
    let rest = image.read(content.start..image.size())?;
    let (member, padding) = rest.split_at(content.len());
    let is_object = |length| matches!(scan::content(&rest.slice(..length)), Scan::Object(_));
    let may_go_on = member.last() == padding.first() && !image.size().is_multiple_of(SECTOR);
    let is_cut = match is_object(member.len()) {
        true => may_go_on && padding.len() < OBJECT_ALIGNMENT,
        false => may_go_on || is_object(rest.len()),
    };
    Ok(is_cut.then(|| hidden_member(padding, content.end, Boundary::Contradicted, |_| false)).flatten())
}

/// The fault if a member's header is at `offset`, where the walk through the archive found none.
pub fn header_at(image: &Image, offset: usize) -> Result<Option<Fault>> {
    let bytes = image.read(offset.min(image.size())..image.size().min(offset + HEADER_SIZE))?;
    let is_header = bytes.first_chunk().is_some_and(|&header| RawHeader(header).size().is_some());
    let detail = || format!("the member at {offset:#x} is hidden by a damaged header");
    Ok(is_header.then(|| Fault::new(FaultCode::HiddenMember, offset, detail())))
}

/// The fault if an index or a name table has grown over a member. Its `body` is at `offset`.
pub fn inside_table(image: &Image, body: &[u8], offset: usize) -> Result<Option<Fault>> {
    let starts = memchr::memmem::find_iter(body, b"`\n").filter_map(|mark| (mark + 2).checked_sub(HEADER_SIZE));
    starts.map(|start| header_at(image, offset + start)).find_map(Result::transpose).transpose()
}
