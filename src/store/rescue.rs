//! Where data goes that could not be stored in its library: the user's state directory.

use crate::error::Result;
use crate::escape;
use std::fs::{self, DirBuilder, File};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

pub struct Rescue {
    state: PathBuf,
    /// Chosen at first use.
    folder: Option<PathBuf>,
}

impl Rescue {
    pub fn new() -> Self {
        let chosen = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
        let usual = || std::env::home_dir().map(|home| home.join(".local/state"));
        Rescue { state: chosen.or_else(usual).unwrap_or_else(std::env::temp_dir), folder: None }
    }

    /// Writes a file of a library's mount under a name not yet taken, and returns its path.
    pub fn keep(&mut self, library: &Path, name: &str, content: &[u8]) -> Result<PathBuf> {
        let folder = self.folder.get_or_insert_with(|| {
            let time = crate::clock::format(std::time::SystemTime::now(), "%Y%m%d-%H%M%S");
            self.state.join(format!("libraryfs/{time}-{}", std::process::id()))
        });
        let folder = folder.join(library.file_name().unwrap_or_default());
        super::fence::check_start(&folder)?;
        DirBuilder::new().recursive(true).mode(0o700).create(&folder)?;
        let mut path = folder.join(name);
        for repeat in 2.. {
            match fs::read(&path) {
                Ok(earlier) if earlier == content => return Ok(path),
                Ok(_) => path = folder.join(&*escape::shorten(format!("{name}.{repeat}").into())),
                Err(_) => break,
            }
        }
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(&path)?;
        file.write_all(content).and_then(|()| file.sync_all()).inspect_err(|_| drop(fs::remove_file(&path)))?;
        super::replace::sync_folder(&path);
        Ok(path)
    }
}
