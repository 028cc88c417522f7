//! What is remembered of the file as it was read, so that a save can put it back.

use super::Flavour;
use super::header::{HEADER_SIZE, Header, NameField};
use super::map::{Entry, Layout, Map};
use super::scan::{self, sdcc};
use super::special::Special;
use crate::error::Result;
use crate::{Content, Extent, Fault, Image, IndexEntry, Member};
use bytes::Bytes;
use std::ops::Range;
use std::sync::Arc;

pub struct ArFormat {
    pub image: Image,
    pub flavour: Flavour,
    pub style: Style,
    pub package: Option<Package>,
    pub by_visual_cpp: bool,
    /// The tables of the index, in the file's order.
    pub maps: Vec<Map>,
    /// Whether there is an index, and all its entries lead to members.
    pub index_is_sound: bool,
    pub name_table: Option<Special>,
    /// Whether the name table is Texas Instruments' `<filenames>`.
    pub has_ti_names: bool,
    /// Set if part of the index comes after the name table: how many tables come before.
    pub maps_before_names: Option<usize>,
    /// By each member's `origin`.
    pub slots: Vec<Slot>,
    pub faults: Vec<Fault>,
    /// Where the padding after the last member starts, if there is any.
    pub padding: Option<usize>,
}

/// An archive that is no library. Its reader takes nothing before the first member: no index and no name table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Package {
    /// A `.deb` or an `.ipk`.
    Debian,
    Go,
}

/// How an archive stores a name that would fit in the header.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Style {
    #[default]
    Slashed,
    Bare,
    Inline,
}

/// Where and how the file has a member.
pub struct Slot {
    /// Of the header.
    pub offset: usize,
    pub content: Range<usize>,
    pub name_field: NameField,
    /// Where the name table has its name, if it does.
    pub name_at: Option<usize>,
    /// A packed [`Header`].
    pub header: Bytes,
    pub is_import: bool,
    /// Its entries in the index.
    pub listed: Arc<[IndexEntry]>,
}

impl Slot {
    pub fn new(offset: usize, content: Range<usize>, name_field: NameField, header: Bytes) -> Self {
        Slot { offset, content, name_field, name_at: None, header, is_import: false, listed: Arc::default() }
    }

    /// The member that is here. Unless it has a `shown_name`, it goes by its stored name without directories.
    pub fn member(&self, image: &Image, shown_name: Option<Bytes>) -> Member {
        let header = Header::unpack(&self.header);
        let name = shown_name.unwrap_or_else(|| self.header.slice(self.header.len() - header.last_component().len()..));
        let member = Member { name, modified: header.modified(), header: self.header.clone(), ..Member::default() };
        let range = self.content.clone();
        match image {
            Image::Memory(bytes) => Member { stored: bytes.slice(range), ..member },
            Image::File(file) => Member { content: Content::InFile(Extent { file: file.clone(), range }), ..member },
        }
    }

    /// How many bytes of name lie between header and content.
    pub fn inline_length(&self) -> usize {
        self.content.start - self.offset - HEADER_SIZE
    }
}

/// A member of the library as it is now.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub member: &'a Member,
    /// Where the file has its content, if it does.
    pub slot: Option<&'a Slot>,
}

impl<'a> Placed<'a> {
    pub fn slot_of_same_name(&self) -> Option<&'a Slot> {
        self.slot.filter(|slot| Header::unpack(&slot.header).name == Header::unpack(&self.member.header).name)
    }
}

impl ArFormat {
    pub fn new(image: Image, flavour: Flavour) -> Self {
        ArFormat {
            image,
            flavour,
            style: Style::default(),
            package: None,
            by_visual_cpp: false,
            maps: Vec::new(),
            index_is_sound: false,
            name_table: None,
            has_ti_names: false,
            maps_before_names: None,
            slots: Vec::new(),
            faults: Vec::new(),
            padding: None,
        }
    }

    /// The number of the slot that holds a member's content. `member.origin` alone is not enough, since the member
    /// may come from an earlier reading of the file.
    pub fn origin(&self, member: &Member) -> Option<usize> {
        let slot = self.slots.get(member.origin?)?;
        let is_there = match (&self.image, &member.content) {
            (Image::Memory(image), Content::Stored) => {
                let content = &image[slot.content.clone()];
                std::ptr::eq(content, &member.stored[..]) || content.is_empty() && member.stored.is_empty()
            }
            (Image::File(file), Content::InFile(extent)) => {
                Arc::ptr_eq(file, &extent.file) && extent.range == slot.content
            }
            _ => false,
        };
        member.origin.filter(|_| is_there)
    }

    pub fn place<'a>(&'a self, member: &'a Member) -> Placed<'a> {
        Placed { member, slot: self.origin(member).map(|origin| &self.slots[origin]) }
    }

    /// As [`ArFormat::origin`], but only if the member's index entries are still those that the file has.
    pub fn indexed_origin(&self, member: &Member) -> Option<usize> {
        let symbols = member.index_entries.get()?;
        self.origin(member).filter(|&origin| Arc::ptr_eq(symbols, &self.slots[origin].listed))
    }

    /// The number of the slot whose header is at `offset`.
    pub fn slot_at(&self, offset: usize) -> Option<usize> {
        self.slots.binary_search_by_key(&offset, |slot| slot.offset).ok()
    }

    /// Each entry of a table, with the number of the slot that it leads to.
    pub fn owners<'a>(&'a self, map: &'a Map) -> impl Iterator<Item = (&'a Entry, Option<usize>)> {
        map.entries.chunk_by(|a, b| a.member == b.member).flat_map(|run| {
            let owner = self.slot_at(run[0].member as usize);
            run.iter().map(move |entry| (entry, owner))
        })
    }

    /// The tables of the index, each entry once: in a COFF library the second table repeats the first.
    pub fn maps_for_linkers(&self) -> &[Map] {
        self.maps.get(usize::from(self.flavour == Flavour::Coff)..).unwrap_or_default()
    }

    /// Whether the file holds SDCC's objects, as far as its first members show.
    pub fn is_for_sdcc(&self) -> Result<bool> {
        for Slot { content, .. } in self.slots.iter().take(8) {
            if sdcc::recognises(&self.image.read(content.start..content.end.min(content.start + scan::START))?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn ec_map(&self) -> Option<&Map> {
        self.maps.last().filter(|map| map.layout == Layout::Ec)
    }
}
