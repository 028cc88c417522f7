//! The tree under a stand-in for the kernel's cache of names, which hears notifications late or never.
//! Whatever was acknowledged must be in the library, under the name that it was written to.

use super::{IfTaken, Ino, Notification, Options, Tree, Write};
use crate::edit::Resume;
use crate::edit::{Access, Creation, Editor, HandleId};
use crate::error::{ErrorKind, Result};
use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::time::SystemTime;

const THREAD: u32 = 7;

struct Kernel {
    tree: Tree,
    /// The names that are used without a lookup.
    names: BTreeMap<Vec<u8>, Ino>,
    unheard: VecDeque<Notification>,
    library: PathBuf,
    _folder: tempfile::TempDir,
}

fn test_data(path: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/data/{path}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

impl Kernel {
    fn mount(library: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (path, options) = (folder.path().join("library"), Options::default());
        std::fs::write(&path, test_data(library)).unwrap();
        let tree = Tree::of_library(Editor::open(&path, &options.editor, None).unwrap(), options);
        Kernel { tree, names: BTreeMap::new(), unheard: VecDeque::new(), library: path, _folder: folder }
    }

    fn hear(&mut self, most: usize) {
        self.unheard.extend(self.tree.take_notifications());
        for notification in self.unheard.drain(..most.min(self.unheard.len())) {
            if let Notification::Name(_, name) = notification {
                self.names.remove(&*name);
            }
        }
    }

    fn resolve(&mut self, name: &str) -> Result<Ino> {
        if let Some(&ino) = self.names.get(name.as_bytes()) {
            return Ok(ino);
        }
        let entry = self.tree.lookup(Ino::ROOT, name.as_bytes())?;
        self.names.extend((!entry.name_valid_for.is_zero()).then(|| (name.into(), entry.attributes.ino)));
        Ok(entry.attributes.ino)
    }

    /// After `ESTALE` the kernel looks the name up, and repeats the call once.
    fn by_name<T>(&mut self, name: &str, call: impl Fn(&mut Tree, Ino) -> Result<T>) -> Result<(Ino, T)> {
        let attempt = |kernel: &mut Self| {
            let ino = kernel.resolve(name)?;
            call(&mut kernel.tree, ino).map(|value| (ino, value))
        };
        match attempt(self) {
            Err(error) if error.kind() == ErrorKind::Stale => {
                self.names.remove(name.as_bytes());
                attempt(self)
            }
            result => result,
        }
    }

    fn open(&mut self, name: &str, access: Access) -> Result<(Ino, HandleId)> {
        match self.by_name(name, |tree, ino| tree.open(ino, access, THREAD).map(|opened| opened.handle)) {
            Err(error) if error.kind() == ErrorKind::NotFound && access != Access::Read => {
                let (entry, handle) = self.tree.create(Ino::ROOT, name.as_bytes(), Creation::Plain, THREAD)?;
                self.names.extend((!entry.name_valid_for.is_zero()).then(|| (name.into(), entry.attributes.ino)));
                Ok((entry.attributes.ino, handle))
            }
            result => result,
        }
    }

    fn append(&mut self, name: &str, access: Access, content: &[u8]) -> Result<()> {
        let (ino, handle) = self.open(name, access)?;
        let written = self.tree.write(ino, handle, Write { offset: 0, appends: true, is_synchronous: false }, content);
        let closed = self.tree.blocking(|tree| tree.flush(handle, |_| false));
        self.tree.blocking(|tree| tree.release(handle)).unwrap();
        written.and(closed)
    }

    fn read(&mut self, name: &str) -> Result<Vec<u8>> {
        let (ino, handle) = self.open(name, Access::Read)?;
        let content = self.tree.read(ino, handle, 0, 1 << 20).map(Vec::from);
        self.tree.blocking(|tree| tree.release(handle)).unwrap();
        content
    }

    fn unlink(&mut self, name: &str) -> Result<()> {
        self.resolve(name)?;
        self.tree.blocking(|tree| tree.unlink(Ino::ROOT, name.as_bytes()))?;
        self.names.remove(name.as_bytes());
        Ok(())
    }

    fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        // The kernel does nothing if it takes both names for one file.
        if Some(self.resolve(from)?) == self.resolve(to).ok() {
            return Ok(());
        }
        self.tree
            .blocking(|tree| tree.rename((Ino::ROOT, from.as_bytes()), (Ino::ROOT, to.as_bytes()), IfTaken::Replace))?;
        self.names.remove(to.as_bytes());
        let moved = self.names.remove(from.as_bytes());
        self.names.extend(moved.map(|ino| (to.into(), ino)));
        Ok(())
    }

    /// As `undo` or another program does it.
    fn replace_from_outside(&mut self, name: &str, content: &[u8]) {
        self.tree.unlock();
        let mut library = crate::Library::open(&self.library).unwrap();
        library.insert(name, content).unwrap();
        library.save().unwrap();
        drop(library);
        self.tree.catch_up();
    }
}

const NAMES: [&str; 3] = ["A.X", "B.X", "C.X"];

fn run(seed: u64, hears: bool) {
    let (mut random, mut kernel) = (fastrand::Rng::with_seed(seed), Kernel::mount("lbr/lbr/NULU.LBR"));
    let (mut expected, mut readers) = (BTreeMap::<&str, Vec<u8>>::new(), Vec::new());
    for step in 0..80 {
        let (name, other) = (NAMES[random.usize(..3)], NAMES[random.usize(..3)]);
        let mut spell = |name: &str| if random.bool() { name.to_lowercase() } else { name.into() };
        let (spelled, other_spelled) = (spell(name), spell(other));
        let (content, at) = (format!("step {step};").into_bytes(), format!("seed {seed}, step {step}, {spelled}"));
        match random.u8(..12) {
            0 | 1 => {
                kernel.append(&spelled, Access::Truncate, &content).expect(&at);
                expected.insert(name, content);
            }
            2 => {
                kernel.append(&spelled, Access::Write, &content).expect(&at);
                expected.entry(name).or_default().extend(content);
            }
            3 => assert_eq!(kernel.unlink(&spelled).is_ok(), expected.remove(name).is_some(), "{at}"),
            4..=6 if expected.contains_key(name) => {
                kernel.rename(&spelled, &other_spelled).expect(&at);
                let moved = expected.remove(name).unwrap();
                expected.insert(other, moved);
            }
            7 => {
                let cut = kernel.by_name(&spelled, |tree, ino| {
                    let cut = tree.truncate(ino, None, 3)?;
                    tree.blocking(|tree| tree.commit_attributes(ino, Some(cut), None))
                });
                assert_eq!(cut.is_ok(), expected.get_mut(name).map(|content| content.truncate(3)).is_some(), "{at}");
            }
            8 if readers.is_empty() => {
                let now = Some(SystemTime::now());
                let touched =
                    kernel.by_name(&spelled, |tree, ino| tree.blocking(|tree| tree.commit_attributes(ino, None, now)));
                assert_eq!(touched.is_ok(), expected.contains_key(name), "{at}");
            }
            9 => match readers.pop() {
                Some((_, handle)) => kernel.tree.blocking(|tree| tree.release(handle)).unwrap(),
                None => readers.extend(kernel.open(&spelled, Access::Read)),
            },
            10 => {
                kernel.replace_from_outside(name, &content);
                expected.insert(name, content);
            }
            _ => assert_eq!(kernel.read(&spelled).ok().as_ref(), expected.get(name), "{at}"),
        }
        kernel.hear(usize::from(hears && random.u8(..3) == 0));
        let saved = crate::Library::open(&kernel.library).unwrap();
        for name in NAMES {
            assert_eq!(saved.read(name).ok().as_ref(), expected.get(name), "{at}: {name}");
        }
    }
}

#[test]
fn nothing_is_lost_or_misplaced_when_notifications_come_late() {
    (0..12).for_each(|seed| run(seed, true));
}

#[test]
fn nothing_is_lost_or_misplaced_when_notifications_never_come() {
    (12..24).for_each(|seed| run(seed, false));
}

#[test]
fn the_name_of_a_refused_file_can_be_written_at_once() {
    let mut kernel = Kernel::mount("omf/tiny/ms320.lib");
    kernel.append("new.obj", Access::Truncate, b"not an object").unwrap_err();
    kernel.append("new.obj", Access::Truncate, &test_data("omf/tiny/greet.obj")).unwrap();
    assert!(crate::Library::open(&kernel.library).unwrap().read("new.obj").is_ok());
}

#[test]
fn the_root_gets_no_notification_until_the_kernel_has_its_attributes() {
    let mut kernel = Kernel::mount("lbr/lbr/NULU.LBR");
    let is_root_told = |kernel: &mut Kernel, content: &[u8]| {
        kernel.replace_from_outside("A.X", content);
        kernel
            .tree
            .take_notifications()
            .iter()
            .any(|notification| matches!(notification, Notification::Content(Ino::ROOT)))
    };
    assert!(kernel.tree.attributes(Ino::ROOT).unwrap().valid_for.is_zero());
    assert!(!is_root_told(&mut kernel, b"first"));
    kernel.resolve("A.X").unwrap();
    assert!(is_root_told(&mut kernel, b"second"));
}
