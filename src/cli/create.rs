//! `libraryfs create`.

use super::Exit;
use crate::error::{Result, fail};
use crate::escape;
use crate::format::{CreateOptions, FormatId, variants};
use clap::builder::PossibleValuesParser;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// Make an empty library
#[derive(clap::Args)]
pub struct Arguments {
    /// The file to make; it must not exist
    #[arg(value_name = "LIBRARY")]
    path: PathBuf,
    #[arg(long, help = defaults(), value_parser = PossibleValuesParser::new(FormatId::creatable().map(FormatId::name)))]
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
    create(&arguments).map(|()| Exit::Success).map_err(|error| error.context(escape::path(&arguments.path)))
}

fn defaults() -> String {
    let chosen = variants().filter(|variant| !variant.default_for.is_empty());
    let each: Vec<String> =
        chosen.map(|variant| format!("{} for .{}", variant.name, variant.default_for.join(" and ."))).collect();
    format!("[default: {}]", each.join(", "))
}

fn create(arguments: &Arguments) -> Result<()> {
    let format = match &arguments.format {
        Some(name) => FormatId::named(name),
        None => arguments.path.extension().and_then(|extension| FormatId::for_extension(extension.to_str()?)),
    };
    let Some(format) = format else {
        fail!(Invalid, "the name does not say which format to use; give --format");
    };
    let mut options = CreateOptions::default();
    options.name = arguments.path.file_stem().unwrap_or_default().as_bytes().to_vec();
    options.created = Some(std::time::SystemTime::now());
    options.page_size = arguments.page_size;
    options.case_sensitive = arguments.case_sensitive;
    options.extended_dictionary = arguments.extended_dictionary;
    if options.has_settings() && !variants().any(|variant| format == variant.name && variant.has_settings) {
        fail!(Invalid, "--page-size, --case-sensitive and --extended-dictionary are for OMF libraries only");
    }
    crate::api::create_file(&arguments.path, format, &options)
}
