//! Microsoft's extended dictionary: for each module, the modules that it needs.
//!
//! LINK loads the listed modules without a lookup, so a list must hold true dependencies only.

use super::Omf;
use super::index::Index;
use super::record::EXTENDED_DICTIONARY;
use crate::cursor::Cursor;
use crate::{Member, Symbols};

/// The record, or `None` if it is too long for its 16-bit length.
pub fn build(omf: &Omf, index: &Index, members: &[&Member], pages: &[u16]) -> Option<Vec<u8>> {
    let table_words = 2 * (members.len() + 1);
    let mut words = vec![0, u16::try_from(members.len()).ok()?];
    let (mut lists, mut needed): (Vec<u16>, Vec<u16>) = Default::default();
    for (number, (member, &page)) in members.iter().zip(pages).enumerate() {
        words.extend([page, u16::try_from(2 * (table_words + lists.len())).ok()?]);
        let definers = omf.references(member).needs.iter().filter_map(|name| index.find(name));
        needed.extend(definers.filter(|&other| other != number).map(|other| other as u16));
        needed.sort_unstable();
        needed.dedup();
        lists.push(needed.len() as u16);
        lists.append(&mut needed);
    }
    words.extend([0, 0]);
    words.extend(lists);
    words[0] = u16::try_from(2 * (words.len() - 1)).ok()?;
    Some([EXTENDED_DICTIONARY].into_iter().chain(words.into_iter().flat_map(u16::to_le_bytes)).collect())
}

/// Each module's page and list, or `None` if the record is malformed.
pub fn parse(trailer: &[u8]) -> Option<Vec<(u16, Vec<u16>)>> {
    let mut fields = Cursor(trailer.get(1..)?);
    let (length, count) = (usize::from(fields.word()?), usize::from(fields.word()?));
    let table = fields.0;
    let mut unclaimed = table.len();
    let module = |_| {
        let (page, offset) = (fields.word()?, usize::from(fields.word()?));
        let mut list = Cursor(table.get(offset..).filter(|_| offset % 2 == 0 && offset >= 4 * (count + 1))?);
        let length = list.word()?;
        unclaimed = unclaimed.checked_sub(length.into())?;
        Some((page, (0..length).map(|_| list.word()).collect::<Option<_>>()?))
    };
    let modules = (0..count).map(module).collect::<Option<_>>()?;
    (length + 3 == trailer.len() && fields.word()? == 0).then_some(modules)
}
