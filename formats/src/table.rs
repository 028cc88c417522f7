//! The table of formats. Detection, folder mounts, `create` and its help all read it.

use super::{Archive, Image, ar, hitech, intel, lbr, omf, psyq, wordlist};
use crate::codec;
use crate::error::Result;
use bytes::Bytes;
use std::time::SystemTime;

/// One kind of library file.
pub struct Family {
    /// Whether a file that starts so is this family's to open or to refuse.
    pub recognises: fn(&[u8]) -> bool,
    /// Whether such a start also shows that opening will succeed.
    pub is_certain: fn(&[u8]) -> bool,
    pub open: Open,
    /// The file name extensions that a folder mount looks at.
    pub extensions: &'static [&'static str],
    pub variants: &'static [Variant],
}

pub enum Open {
    Whole(fn(Bytes) -> Result<Archive>),
    /// The members can stay in the file.
    ByOffset(fn(Image) -> Result<Archive>),
}

/// What `create --format` can make.
pub struct Variant {
    pub name: &'static str,
    /// The extensions that choose it when no format is named.
    pub default_for: &'static [&'static str],
    /// Whether it takes a page size, a case flag and an extended dictionary.
    pub has_settings: bool,
    pub create: fn(&CreateOptions) -> Result<Vec<u8>>,
}

/// What an empty library is made from.
pub struct CreateOptions<'a> {
    /// The file's name without its extension.
    pub stem: &'a [u8],
    pub now: SystemTime,
    pub page_size: Option<usize>,
    pub case_sensitive: bool,
    pub extended_dictionary: bool,
}

const fn variant(
    name: &'static str,
    default_for: &'static [&'static str],
    create: fn(&CreateOptions) -> Result<Vec<u8>>,
) -> Variant {
    Variant { name, default_for, has_settings: false, create }
}

pub fn variants() -> impl Iterator<Item = &'static Variant> {
    FAMILIES.iter().flat_map(|family| family.variants)
}

/// The first family that recognises a file has it.
pub static FAMILIES: &[Family] = &[
    Family {
        recognises: omf::recognises,
        is_certain: omf::has_first_record,
        open: Open::Whole(omf::open),
        extensions: &["lib"],
        variants: &[Variant {
            name: "omf",
            default_for: &["lib"],
            has_settings: true,
            create: |blank| omf::create(blank.page_size.unwrap_or(16), blank.case_sensitive, blank.extended_dictionary),
        }],
    },
    Family {
        recognises: lbr::recognises,
        is_certain: |_| true,
        open: Open::Whole(|image| Ok(lbr::open(image))),
        extensions: &["lbr"],
        variants: &[variant("lbr", &["lbr"], |_| lbr::create())],
    },
    Family {
        recognises: ar::recognises,
        is_certain: |_| true,
        open: Open::ByOffset(ar::open),
        extensions: &["a", "rlib", "lib"],
        variants: &[
            variant("gnu", &["a", "rlib"], |_| ar::create(ar::Flavour::Gnu)),
            variant("coff", &[], |_| ar::create(ar::Flavour::Coff)),
            variant("bsd", &[], |_| ar::create(ar::Flavour::Bsd)),
        ],
    },
    Family {
        recognises: intel::recognises,
        is_certain: |_| true,
        open: Open::Whole(intel::open),
        extensions: &["lib"],
        variants: &[
            variant("omf80", &[], |_| intel::create(intel::Dialect::Omf80)),
            variant("omf86", &["l86"], |_| intel::create(intel::Dialect::Omf86)),
            variant("omf51", &[], |_| intel::create(intel::Dialect::Omf51)),
            variant("omf251", &[], |_| intel::create(intel::Dialect::Omf251)),
        ],
    },
    Family {
        recognises: psyq::recognises,
        is_certain: |_| true,
        open: Open::Whole(psyq::open),
        extensions: &["lib"],
        variants: &[
            variant("psyq1", &[], |_| psyq::create(psyq::Version::One)),
            variant("psyq2", &[], |_| psyq::create(psyq::Version::Two)),
        ],
    },
    Family {
        recognises: hitech::recognises,
        is_certain: |_| false,
        open: Open::Whole(hitech::open),
        extensions: &["lib"],
        variants: &[variant("hitech", &[], |_| hitech::create())],
    },
    Family {
        recognises: omf::bare::recognises,
        is_certain: |_| false,
        open: Open::Whole(omf::bare::open),
        extensions: &["lib"],
        variants: &[],
    },
    Family {
        recognises: codec::is_compressed,
        is_certain: |_| false,
        open: Open::Whole(lbr::open_compressed),
        extensions: &["lqr", "lzr", "lyr"],
        variants: &[],
    },
    Family {
        recognises: wordlist::is_palm_database,
        is_certain: |_| false,
        open: Open::Whole(wordlist::open),
        extensions: &["pdb"],
        variants: &[variant("wordlist", &["pdb"], |blank| wordlist::create(blank.stem, blank.now))],
    },
];
