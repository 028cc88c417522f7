//! A listing that gives names and types, and makes the kernel build no inodes.
//!
//! The protocol has this: an entry of `READDIRPLUS` whose node number is 0 and whose directory
//! entry has any other. fuser fills both fields from one value, so this one reply is laid out here.

/// `fuse_out_header`.
const HEADER: usize = 16;
/// `fuse_entry_out`, all zeros.
const NO_NODE: [u8; 128] = [0; 128];
/// `fuse_dirent`, without the name.
const ENTRY: usize = 24;

/// A reply to `READDIRPLUS`, in the kernel's own layout, whose entries have no attributes.
pub struct BareNames {
    message: Vec<u8>,
    limit: usize,
}

impl BareNames {
    pub fn new(room: usize) -> Self {
        BareNames { message: vec![0; HEADER], limit: HEADER + room }
    }

    /// `mode` is as in `st_mode`. Returns whether the entry fitted.
    pub fn add(&mut self, name: &[u8], ino: u64, mode: u32, next: u64) -> bool {
        let end = self.message.len() + (NO_NODE.len() + ENTRY + name.len()).next_multiple_of(8);
        if end > self.limit {
            return false;
        }
        let (length, kind) = (name.len() as u32, mode >> 12);
        for field in
            [&NO_NODE[..], &ino.to_ne_bytes(), &next.to_ne_bytes(), &length.to_ne_bytes(), &kind.to_ne_bytes(), name]
        {
            self.message.extend_from_slice(field);
        }
        self.message.resize(end, 0);
        true
    }

    /// The reply to the request of this number.
    pub fn finish(mut self, request: u64) -> Vec<u8> {
        let length = self.message.len() as u32;
        self.message[..4].copy_from_slice(&length.to_ne_bytes());
        self.message[8..HEADER].copy_from_slice(&request.to_ne_bytes());
        self.message
    }
}
