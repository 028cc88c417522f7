//! The four object formats that share the container, and the record types by which they differ.

use super::record::Record;
use crate::cursor::Cursor;

/// The object format of a library, or of one module.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    /// Intel's ISIS-II tools for the 8080.
    Omf80,
    /// Intel's and Digital Research's tools for the 8086.
    Omf86,
    /// Keil's classic tools for the 8051.
    Omf51,
    /// Keil's extended tools for the 8051 and the 251.
    Omf251,
}

/// The record that closes every OMF-80 file, be it an object or a library.
const END_OF_FILE: [u8; 4] = [0x0E, 0x01, 0x00, 0xF1];
/// The lowest translator number of OMF-51. Those of OMF-80 are small.
const FIRST_8051_TRANSLATOR: u8 = 0xFD;

impl Dialect {
    /// The name for `create --format` and `info`.
    pub fn name(self) -> &'static str {
        match self {
            Dialect::Omf80 => "omf80",
            Dialect::Omf86 => "omf86",
            Dialect::Omf51 => "omf51",
            Dialect::Omf251 => "omf251",
        }
    }

    /// The name in messages.
    pub fn title(self) -> String {
        self.name().replace("omf", "OMF-")
    }

    /// The type of a library's header record.
    pub fn library_header(self) -> u8 {
        match self {
            Dialect::Omf80 | Dialect::Omf51 => 0x2C,
            Dialect::Omf86 => 0xA4,
            Dialect::Omf251 => 0xAC,
        }
    }

    /// The types of the lists after the modules: names, locations, dictionary.
    pub fn lists(self) -> [u8; 3] {
        match self {
            Dialect::Omf80 | Dialect::Omf51 => [0x28, 0x26, 0x2A],
            Dialect::Omf86 => [0xA6, 0xA8, 0xAA],
            Dialect::Omf251 => [0xA8, 0xA6, 0xAA],
        }
    }

    /// The types that a module's first record can have.
    pub fn module_headers(self) -> &'static [u8] {
        match self {
            Dialect::Omf80 | Dialect::Omf51 => &[0x02],
            Dialect::Omf86 => &[0x80, 0x82, 0x6E],
            Dialect::Omf251 => &[0xC0, 0x02],
        }
    }

    pub fn module_end(self) -> u8 {
        match self {
            Dialect::Omf80 | Dialect::Omf51 => 0x04,
            Dialect::Omf86 => 0x8A,
            Dialect::Omf251 => 0xC6,
        }
    }

    /// The record that follows the last module or list of a file. Only OMF-80 has one.
    pub fn end_of_file(self) -> &'static [u8] {
        if self == Dialect::Omf80 { &END_OF_FILE } else { &[] }
    }

    /// Whether a record of this type may stand before the module in an object file. Keil's
    /// translators list the source files there.
    pub fn is_preamble(self, kind: u8) -> bool {
        matches!(self, Dialect::Omf51 | Dialect::Omf251) && matches!(kind, 0x70 | 0x72)
    }

    /// The longest module name that the linkers take.
    pub fn longest_name(self) -> usize {
        if self == Dialect::Omf80 { 31 } else { 40 }
    }

    /// Whether a library of this dialect can hold a module of the dialect `module`.
    pub fn takes(self, module: Dialect) -> bool {
        self == module || (self, module) == (Dialect::Omf251, Dialect::Omf51)
    }

    /// The dialect of the module that this record opens, if it opens one.
    pub fn of_module(header: &Record) -> Option<Dialect> {
        let mut fields = Cursor(header.body);
        fields.counted()?;
        match header.kind {
            0x02 if fields.byte()? >= FIRST_8051_TRANSLATOR => Some(Dialect::Omf51),
            0x02 => Some(Dialect::Omf80),
            kind => [Dialect::Omf86, Dialect::Omf251].into_iter().find(|one| one.module_headers().contains(&kind)),
        }
    }
}
