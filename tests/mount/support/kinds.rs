//! The formats whose members are independent files, so that one test can run on each.

use super::{Disk, Sandbox, lbr, omf};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Omf,
    Lbr,
    Ar,
}

pub const KINDS: [Kind; 3] = [Kind::Omf, Kind::Lbr, Kind::Ar];

impl Kind {
    pub fn library(self) -> &'static str {
        ["lib/x.lib", "lib/x.lbr", "lib/x.a"][self as usize]
    }

    /// A member's name as it is listed.
    pub fn name(self, number: usize) -> String {
        if self == Kind::Lbr { format!("M{number}.OBJ") } else { format!("m{number}.obj") }
    }

    /// Content that every format takes, and that differs for each seed.
    pub fn content(self, seed: usize) -> Vec<u8> {
        let mut random = fastrand::Rng::with_seed(seed as u64);
        omf::object(&format!("s{seed}"), &(0..random.usize(1..9000)).map(|_| random.u8(..)).collect::<Vec<u8>>())
    }

    /// Members 0 to `count`, each with the content of its number.
    pub fn members(self, count: usize) -> Vec<(String, Vec<u8>)> {
        (0..count).map(|number| (self.name(number), self.content(number))).collect()
    }

    /// A sandbox with a library of [`Kind::members`] mounted on `mnt`.
    pub fn mounted(self, count: usize, options: &str) -> Sandbox {
        Disk::Plain.mounted(self, count, options)
    }

    /// Makes a library of [`Kind::members`].
    pub fn create(self, sandbox: &Sandbox, count: usize) {
        sandbox.make_library(self.library(), "", &self.members(count));
    }

    pub fn on_disk(self, sandbox: &Sandbox) -> Vec<(String, Vec<u8>)> {
        self.parse(&sandbox.read(self.library()))
    }

    /// Panics unless the library is sound.
    pub fn parse(self, image: &[u8]) -> Vec<(String, Vec<u8>)> {
        match self {
            Kind::Omf => omf::modules(image).into_iter().map(|module| (module.name + ".obj", module.content)).collect(),
            Kind::Lbr => lbr::members(image),
            Kind::Ar => {
                let (mut rest, mut members) = (image.strip_prefix(b"!<arch>\n").unwrap(), Vec::new());
                while !rest.is_empty() {
                    let header = str::from_utf8(&rest[..60]).unwrap().strip_suffix("`\n").unwrap();
                    let size: usize = header[48..].trim().parse().unwrap();
                    if !header.starts_with('/') {
                        members.push((header.split('/').next().unwrap().to_owned(), rest[60..60 + size].to_vec()));
                    }
                    rest = &rest[60 + size.next_multiple_of(2)..];
                }
                members
            }
        }
    }
}
