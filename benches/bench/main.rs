//! The benchmark behind `docs/performance.md`. Run it with `scripts/bench [SECTION...]`.
//!
//! Contenders take turns within each round, so that a ratio is fair on a busy machine too.

mod codecs;
mod commands;
mod contenders;
mod data;
mod folder;
mod growth;
mod history;
mod measure;
mod mounts;
mod questions;

use std::path::PathBuf;

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let runs = |section: &str| wanted.is_empty() || wanted.iter().any(|word| word == section);
    let collection = std::env::var_os("LIBRARYFS_BENCH_COLLECTION").map(PathBuf::from);
    let work = tempfile::Builder::new().prefix("libraryfs-bench").tempdir().expect("a work directory");
    std::env::set_current_dir(work.path()).expect("the work directory is usable");

    for format in ["ar", "omf", "lbr"].into_iter().filter(|format| runs(format)) {
        mounts::compare(format);
    }
    if runs("history") {
        ["ar", "omf"].into_iter().for_each(history::compare);
    }
    if runs("commands") {
        commands::compare();
    }
    if runs("memory") {
        commands::peak_memory();
    }
    if runs("symbols") {
        questions::omf_folder(std::env::var_os("LIBRARYFS_BENCH_OMF").map(PathBuf::from).as_deref());
        questions::llvm_folder();
    }
    if runs("large") {
        questions::large_archive();
    }
    if runs("wordlist") {
        codecs::wordlist();
    }
    if runs("decoders") {
        codecs::decoders(collection.as_deref());
    }
    if runs("growth") {
        growth::compare();
    }
    if runs("folder") {
        folder::compare(collection.as_deref());
    }
    if let Some(collection) = collection.filter(|_| runs("search")) {
        folder::search(&collection);
    }
}
