//! The library's file, as another program sees and changes it.

use crate::format::{self, Member, NewMember};
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

/// Two members of a library that ignores case. No other program removes them.
pub const TWINS: [&str; 2] = ["T.OBJ", "t.OBJ"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Omf,
    Lbr,
    Ar,
}

pub struct Disk {
    pub kind: Kind,
    pub path: PathBuf,
    /// The whole of a file that is only half written so far.
    pub unfinished: Option<Vec<u8>>,
    writes: u64,
}

/// An OMF module. All have one length, and each differs from the others in both halves.
pub fn module(number: usize) -> Vec<u8> {
    let record = |kind: u8, body: &[u8]| [&[kind, body.len() as u8 + 1, 0], body, &[0]].concat();
    let name = format!("\x06n{number:05}");
    let public = [&[0, 1], name.as_bytes(), &[0; 3]].concat();
    [record(0x80, name.as_bytes()), record(0x90, &public), record(0x8A, &[0])].concat()
}

impl Disk {
    pub fn new(kind: Kind, path: PathBuf) -> Self {
        let name = match kind {
            Kind::Omf => "omf",
            Kind::Lbr => "lbr",
            Kind::Ar => "gnu",
        };
        // The seed before this one has left its library here.
        let _ = std::fs::remove_file(&path);
        crate::api::create_file(&path, crate::FormatId::named(name).unwrap(), &Default::default()).unwrap();
        Disk { kind, path, unfinished: None, writes: 0 }
    }

    /// A name as this format lists it.
    pub fn spell(&self, name: &str) -> String {
        if self.kind == Kind::Omf { name.replace(".OBJ", ".obj") } else { name.into() }
    }

    fn image(&self) -> Vec<u8> {
        self.unfinished.clone().unwrap_or_else(|| std::fs::read(&self.path).unwrap())
    }

    pub fn contents(&self) -> Vec<Vec<u8>> {
        let library = format::open(self.image().into()).unwrap();
        assert_eq!(library.read_only, None);
        library.members().iter().map(|member| member.content().unwrap().into_owned()).collect()
    }

    /// Stores or removes a member. Returns the new file, and the content that it no longer has.
    pub fn changed(&self, name: &str, content: Option<&[u8]>) -> (Vec<u8>, Option<Vec<u8>>) {
        let library = format::open(self.image().into()).unwrap();
        let mut members: Vec<Member> = library.members().into_iter().cloned().collect();
        let at = members.iter().position(|member| member.name == name);
        let old = at.map(|at| members.remove(at).content().unwrap().into_owned());
        if let Some(content) = content {
            let (content, modified) = (content.to_vec().into(), SystemTime::UNIX_EPOCH);
            let source = NewMember { name: name.as_bytes(), content, modified, replaces: None };
            let mut member = library.format.make_member(source).unwrap();
            if self.kind == Kind::Lbr {
                // No librarian would make a name in lower case.
                member.header = [&member.header[..1], &name.as_bytes()[..1], &member.header[2..]].concat().into();
            }
            members.insert(at.unwrap_or(members.len() / 2), member);
        }
        (format::to_bytes(&*library.format, &members.iter().collect::<Vec<_>>()).unwrap(), old)
    }

    /// Each write gets another time, however coarse the clock.
    pub fn write(&mut self, image: &[u8], in_slot: bool) {
        if !in_slot {
            std::fs::remove_file(&self.path).unwrap();
        }
        std::fs::write(&self.path, image).unwrap();
        self.writes += 1;
        let time = SystemTime::UNIX_EPOCH + Duration::new(self.writes, 1);
        std::fs::File::open(&self.path).unwrap().set_modified(time).unwrap();
    }

    pub fn finish(&mut self) {
        if let Some(image) = self.unfinished.take() {
            self.write(&image, true);
        }
    }
}
