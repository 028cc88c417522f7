//! `libraryfs create`.

use super::Exit;
use crate::error::{Result, fail};
use crate::escape;
use crate::format::{CreateOptions, FAMILIES, Variant};
use clap::builder::PossibleValuesParser;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// Make an empty library
#[derive(clap::Args)]
pub struct Arguments {
    /// The file to make; it must not exist
    #[arg(value_name = "LIBRARY")]
    path: PathBuf,
    #[arg(long, help = defaults(), value_parser = PossibleValuesParser::new(variants().map(|variant| variant.name)))]
    format: Option<String>,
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
    created.map(|()| Exit::Success).map_err(|error| error.context(escape::path(&arguments.path)))
}

fn variants() -> impl Iterator<Item = &'static Variant> {
    FAMILIES.iter().flat_map(|family| family.variants)
}

fn defaults() -> String {
    let chosen = variants().filter(|variant| !variant.default_for.is_empty());
    let each: Vec<String> =
        chosen.map(|variant| format!("{} for .{}", variant.name, variant.default_for.join(" and ."))).collect();
    format!("[default: {}]", each.join(", "))
}

fn empty_library(arguments: &Arguments) -> Result<Vec<u8>> {
    let extension = arguments.path.extension().unwrap_or_default();
    let is_meant = |variant: &&Variant| match &arguments.format {
        Some(name) => variant.name == name,
        None => variant.default_for.iter().any(|known| extension.eq_ignore_ascii_case(known)),
    };
    let Some(variant) = variants().find(is_meant) else {
        fail!(Invalid, "the name does not say which format to use; give --format");
    };
    let Arguments { page_size, case_sensitive, extended_dictionary, .. } = *arguments;
    if !variant.has_settings && (page_size.is_some() || case_sensitive || extended_dictionary) {
        fail!(Invalid, "--page-size, --case-sensitive and --extended-dictionary are for OMF libraries only");
    }
    let stem = arguments.path.file_stem().unwrap_or_default().as_bytes();
    (variant.create)(&CreateOptions {
        stem,
        now: std::time::SystemTime::now(),
        page_size,
        case_sensitive,
        extended_dictionary,
    })
}
