//! The content of a file in a view.

use crate::error::{Error, ErrorKind, Result};
use crate::format::Member;
use crate::store::safe_path;
use bytes::Bytes;
use std::ffi::OsString;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::sync::Arc;

/// Content that never changes, and is cheap to clone.
#[derive(Clone)]
pub enum Body {
    Memory(Bytes),
    /// A file that nobody changes, and its size.
    OnDisk(Arc<File>, u64),
    Member(Arc<Member>),
}

impl Default for Body {
    fn default() -> Self {
        Body::Memory(Bytes::new())
    }
}

impl Body {
    pub fn size(&self) -> u64 {
        match self {
            Body::Memory(bytes) => bytes.len() as u64,
            Body::OnDisk(_, size) => *size,
            Body::Member(member) => member.size(),
        }
    }

    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let start = offset.min(self.size());
        let length = (self.size() - start).min(length as u64) as usize;
        match self {
            Body::Memory(bytes) => Ok(bytes[start as usize..][..length].to_vec()),
            Body::Member(member) => Ok(member.read(start, length)?.into_owned()),
            Body::OnDisk(file, _) => {
                let mut data = vec![0; length];
                file.read_exact_at(&mut data, start)?;
                Ok(data)
            }
        }
    }
}

/// Builds a [`Body`] of any length. Long content goes to a temporary file without a name.
#[derive(Default)]
pub struct Spool {
    memory: Vec<u8>,
    file: Option<(File, u64)>,
}

/// `/tmp` is often in memory itself, so it comes last.
fn nameless_file() -> Result<File> {
    let folders = std::env::var_os("TMPDIR").into_iter().chain(["/var/tmp".into(), "/tmp".into()]);
    let open = |folder: OsString| -> Result<File> {
        let folder = safe_path::resolve(Path::new(&folder))?;
        Ok(File::options().read(true).write(true).mode(0o600).custom_flags(libc::O_TMPFILE).open(folder)?)
    };
    let file = folders.map(open).find_map(Result::ok);
    file.ok_or(ErrorKind::Damaged.because("no temporary file can be made in $TMPDIR, /var/tmp or /tmp"))
}

impl Spool {
    const MAX_IN_MEMORY: usize = 1 << 20;

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.memory.extend_from_slice(bytes);
        if self.memory.len() > Spool::MAX_IN_MEMORY { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<()> {
        let (file, size) = match self.file.take() {
            Some(file) => self.file.insert(file),
            None => self.file.insert((nameless_file()?, 0)),
        };
        file.write_all(&self.memory).map_err(|error| Error::from(error).context("writing a temporary file"))?;
        *size += self.memory.len() as u64;
        self.memory.clear();
        Ok(())
    }

    pub fn append(&mut self, body: &Body) -> Result<()> {
        match body {
            Body::Memory(bytes) => self.write(bytes),
            _ => (0..body.size())
                .step_by(Spool::MAX_IN_MEMORY)
                .try_for_each(|offset| self.write(&body.read(offset, Spool::MAX_IN_MEMORY)?)),
        }
    }

    pub fn finish(mut self) -> Result<Body> {
        if self.file.is_some() {
            self.spill()?;
        }
        Ok(self.file.map_or(Body::Memory(self.memory.into()), |(file, size)| Body::OnDisk(Arc::new(file), size)))
    }
}
