//! The table of formats. Detection, folder mounts, `create` and its help all read it.

use super::{Archive, Image, amiga, ar, cc65, hitech, intel, lbr, omf, psyq, rel, z88dk};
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
    /// The file name extensions that every folder mount opens. Programs rely on listings, so a new format brings
    /// no new extension here.
    pub extensions: &'static [&'static str],
    /// The extensions that only `info`, `check` and `libraries=all` take. Such a file must be a library by content.
    pub other_extensions: &'static [&'static str],
    /// How many members a file needs to be a library by content, if its start is not certain: 2 where a single
    /// object has the same form, else 1.
    pub fewest_members: usize,
    pub variants: &'static [Variant],
}

pub enum Open {
    Whole(fn(Bytes) -> Result<Archive>),
    /// The members can stay in the file.
    ByOffset(fn(Image) -> Result<Archive>),
}

/// What `create --format` can make.
pub struct Variant {
    /// The name of its [`FormatId`](crate::FormatId).
    pub name: &'static str,
    /// The extensions that choose it when no format is named.
    pub default_for: &'static [&'static str],
    /// Whether it takes a page size, a case flag and an extended dictionary.
    pub has_settings: bool,
    /// Gives the file of an empty library.
    pub create: fn(&CreateOptions) -> Result<Vec<u8>>,
}

/// The settings for [`Archive::create`]. Start from the default, and set the fields that matter.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CreateOptions {
    /// The library's own name, for a format that stores one, as a Palm database does.
    pub name: Vec<u8>,
    /// The time of creation, for a format that stores one. The default is the start of 1970.
    pub created: Option<SystemTime>,
    /// OMF only: what modules are aligned to, a power of two from 16 to 32768. The default is 16.
    pub page_size: Option<usize>,
    /// OMF only: whether symbols that differ only in letter case are told apart.
    pub case_sensitive: bool,
    /// OMF only: whether to keep Microsoft's table of dependencies between modules.
    pub extended_dictionary: bool,
}

impl CreateOptions {
    /// Whether any field is set that needs [`Variant::has_settings`].
    #[doc(hidden)]
    pub fn has_settings(&self) -> bool {
        self.page_size.is_some() || self.case_sensitive || self.extended_dictionary
    }
}

const fn variant(
    name: &'static str,
    default_for: &'static [&'static str],
    create: fn(&CreateOptions) -> Result<Vec<u8>>,
) -> Variant {
    Variant { name, default_for, has_settings: false, create }
}

/// Every format that can be created.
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
        other_extensions: &[],
        fewest_members: 1,
        variants: &[Variant {
            name: "omf",
            default_for: &["lib"],
            has_settings: true,
            create: |options| {
                omf::create(options.page_size.unwrap_or(16), options.case_sensitive, options.extended_dictionary)
            },
        }],
    },
    Family {
        recognises: lbr::recognises,
        is_certain: |_| true,
        open: Open::Whole(|image| Ok(lbr::open(image))),
        extensions: &["lbr"],
        other_extensions: &[],
        fewest_members: 1,
        variants: &[variant("lbr", &["lbr"], |_| lbr::create())],
    },
    Family {
        recognises: ar::recognises,
        is_certain: |_| true,
        open: Open::ByOffset(ar::open),
        extensions: &["a", "rlib", "lib"],
        other_extensions: &[],
        fewest_members: 1,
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
        other_extensions: &["l86"],
        fewest_members: 1,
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
        other_extensions: &[],
        fewest_members: 1,
        variants: &[
            variant("psyq1", &[], |_| psyq::create(psyq::Version::One)),
            variant("psyq2", &[], |_| psyq::create(psyq::Version::Two)),
        ],
    },
    Family {
        recognises: cc65::recognises,
        is_certain: cc65::is_library,
        open: Open::Whole(cc65::open),
        extensions: &["lib"],
        other_extensions: &[],
        fewest_members: 1,
        variants: &[variant("cc65", &[], |_| cc65::create())],
    },
    Family {
        recognises: z88dk::recognises,
        is_certain: z88dk::is_library,
        open: Open::Whole(z88dk::open),
        extensions: &["lib"],
        other_extensions: &[],
        fewest_members: 1,
        variants: &[variant("z88dk16", &[], |_| z88dk::create(16)), variant("z88dk18", &[], |_| z88dk::create(18))],
    },
    Family {
        recognises: amiga::recognises,
        is_certain: amiga::is_indexed,
        open: Open::Whole(amiga::open),
        extensions: &["lib"],
        other_extensions: &[],
        fewest_members: 2,
        variants: &[variant("amiga", &[], |_| amiga::create())],
    },
    Family {
        recognises: hitech::recognises,
        is_certain: |_| false,
        open: Open::Whole(hitech::open),
        extensions: &["lib"],
        other_extensions: &[],
        fewest_members: 1,
        variants: &[variant("hitech", &[], |_| hitech::create())],
    },
    Family {
        recognises: omf::bare::recognises,
        is_certain: |_| false,
        open: Open::Whole(omf::bare::open),
        extensions: &["lib"],
        other_extensions: &[],
        fewest_members: 2,
        variants: &[],
    },
    Family {
        recognises: codec::is_compressed,
        is_certain: |_| false,
        open: Open::Whole(lbr::open_compressed),
        extensions: &["lqr", "lzr", "lyr"],
        other_extensions: &[],
        fewest_members: 1,
        variants: &[],
    },
    #[cfg(feature = "wordlist")]
    Family {
        recognises: crate::wordlist::is_palm_database,
        is_certain: |_| false,
        open: Open::Whole(crate::wordlist::open),
        extensions: &["pdb"],
        other_extensions: &[],
        fewest_members: 1,
        variants: &[variant("wordlist", &["pdb"], |options| {
            crate::wordlist::create(&options.name, options.created.unwrap_or(SystemTime::UNIX_EPOCH))
        })],
    },
    // It has no signature, so it comes last.
    Family {
        recognises: rel::recognises,
        is_certain: rel::is_indexed,
        open: Open::Whole(rel::open),
        extensions: &["lib"],
        other_extensions: &["rel", "irl", "erl"],
        fewest_members: 2,
        variants: &[
            variant("rel", &["rel"], |_| rel::create(rel::Layout::Plain)),
            variant("irl", &["irl"], |_| rel::create(rel::Layout::Indexed)),
        ],
    },
];
