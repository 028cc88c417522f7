//! `libraryfs create`.

use super::Exit;
use crate::error::{Result, fail};
use crate::escape;
use crate::format::ar::{self, Flavour};
use crate::format::{lbr, omf, wordlist};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Omf,
    Lbr,
    Gnu,
    Coff,
    Bsd,
    Wordlist,
}

/// Make an empty library
#[derive(clap::Args)]
pub struct Arguments {
    /// The file to make; it must not exist
    #[arg(value_name = "LIBRARY")]
    path: PathBuf,
    /// [default: omf for .lib, lbr for .lbr, gnu for .a and .rlib, wordlist for .pdb]
    #[arg(long)]
    format: Option<Format>,
    /// OMF: a power of two from 16 to 32768 [default: 16]
    #[arg(long, value_name = "N")]
    page_size: Option<usize>,
    /// OMF: tell apart symbols that differ only in letter case
    #[arg(long)]
    case_sensitive: bool,
    /// OMF: keep Microsoft's table of dependencies between modules
    #[arg(long)]
    extended_dictionary: bool,
}

pub fn run(arguments: Arguments) -> Result<Exit> {
    let created =
        empty_library(&arguments).and_then(|content| crate::store::create_new(&arguments.path, &content, 0o666));
    created.map(|()| Exit::Success).map_err(|error| error.about(escape::path(&arguments.path)))
}

fn empty_library(arguments: &Arguments) -> Result<Vec<u8>> {
    let extension = arguments.path.extension().unwrap_or_default().to_ascii_lowercase();
    let format = match (arguments.format, extension.as_bytes()) {
        (Some(format), _) => format,
        (None, b"lib") => Format::Omf,
        (None, b"lbr") => Format::Lbr,
        (None, b"a" | b"rlib") => Format::Gnu,
        (None, b"pdb") => Format::Wordlist,
        (None, _) => fail!(Invalid, "the name does not say which format to use; give --format"),
    };
    if format != Format::Omf
        && (arguments.page_size.is_some() || arguments.case_sensitive || arguments.extended_dictionary)
    {
        fail!(Invalid, "--page-size, --case-sensitive and --extended-dictionary are for OMF libraries only");
    }
    match format {
        Format::Omf => {
            omf::create(arguments.page_size.unwrap_or(16), arguments.case_sensitive, arguments.extended_dictionary)
        }
        Format::Lbr => lbr::create(),
        Format::Gnu => ar::create(Flavour::Gnu),
        Format::Coff => ar::create(Flavour::Coff),
        Format::Bsd => ar::create(Flavour::Bsd),
        Format::Wordlist => {
            wordlist::create(arguments.path.file_stem().unwrap_or_default().as_bytes(), std::time::SystemTime::now())
        }
    }
}
