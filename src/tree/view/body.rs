//! The content of a file in a view.

use crate::error::Result;
use bytes::Bytes;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

#[derive(Clone)]
pub enum Body {
    Memory(Bytes),
    /// A file that nobody changes, and its size.
    OnDisk(Arc<File>, u64),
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
        }
    }

    pub fn read(&self, offset: u64, length: usize) -> Result<Vec<u8>> {
        let start = offset.min(self.size());
        let length = (self.size() - start).min(length as u64) as usize;
        match self {
            Body::Memory(bytes) => Ok(bytes[start as usize..][..length].to_vec()),
            Body::OnDisk(file, _) => {
                let mut data = vec![0; length];
                file.read_exact_at(&mut data, start)?;
                Ok(data)
            }
        }
    }
}
