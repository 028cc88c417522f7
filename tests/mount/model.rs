//! Random operations against a simple model, and parallel clients.

use crate::support::*;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::Write;

type Files = BTreeMap<String, Vec<u8>>;

/// What the mount shows, and which members go by a scratch name.
#[derive(Default)]
struct Model {
    shown: Files,
    parked: BTreeMap<String, (String, Vec<u8>)>,
}

impl Model {
    fn stored(&self) -> Files {
        let members = self.shown.iter().filter(|(name, _)| !name.starts_with('.'));
        members.map(|(name, content)| (name.clone(), content.clone())).chain(self.parked.values().cloned()).collect()
    }

    fn set(&mut self, name: &str, content: Vec<u8>) {
        self.parked.retain(|_, (member, _)| member != name);
        self.shown.insert(name.into(), content);
    }

    fn remove(&mut self, name: &str) -> Option<Vec<u8>> {
        self.parked.remove(name);
        self.shown.remove(name)
    }

    fn rename(&mut self, from: &str, to: &str) {
        let parked = self.parked.remove(from);
        let content = self.remove(from).unwrap();
        self.remove(to);
        if to.starts_with('.') {
            self.parked.extend(
                if from.starts_with('.') { parked } else { Some((from.into(), content.clone())) }
                    .map(|member| (to.into(), member)),
            );
        }
        self.set(to, content);
    }
}

fn run(kind: Kind, seed: u64) {
    let options = if seed.is_multiple_of(2) { "" } else { "save=idle" };
    let (sandbox, mut model, mut random) = (kind.mounted(0, options), Model::default(), fastrand::Rng::with_seed(seed));
    for step in 0..400 {
        let mut pick = || {
            let name = if random.u8(..4) == 0 { format!(".t{}", random.u8(..2)) } else { kind.name(random.usize(..5)) };
            let alias = kind == Kind::Lbr && random.bool();
            (sandbox.path("mnt").join(if alias { name.to_lowercase() } else { name.clone() }), name)
        };
        let ((path, name), (other_path, other)) = (pick(), pick());
        let (old, content) = (model.shown.get(&name).cloned(), kind.content(step));
        let (operation, any_content) = (random.u8(..20), kind != Kind::Omf);
        let context = format!("{kind:?}, seed {seed}, step {step}, operation {operation} on {name} and {other}");
        match (operation, old) {
            (0..6, _) => {
                write(&path, &content).expect(&context);
                model.set(&name, content);
            }
            (6..9, old) => {
                assert_eq!(errno(fs::remove_file(&path)), old.is_none().then_some(libc::ENOENT), "{context}");
                model.remove(&name);
            }
            (9..14, Some(_)) if name != other => {
                fs::rename(&path, &other_path).expect(&context);
                model.rename(&name, &other);
            }
            (14 | 15, Some(old)) if any_content => {
                let mut file = File::options().append(true).open(&path).unwrap();
                file.write_all(b"one")
                    .and_then(|()| close(file.try_clone()?))
                    .and_then(|()| file.write_all(b"two"))
                    .expect(&context);
                close(file).expect(&context);
                model.set(&name, [&old[..], b"onetwo"].concat());
            }
            (16, Some(mut old)) if any_content => {
                old.resize(random.usize(..old.len() + 200), 0);
                let path = std::ffi::CString::new(path.to_str().unwrap()).unwrap();
                assert_eq!(unsafe { libc::truncate(path.as_ptr(), old.len() as i64) }, 0, "{context}");
                model.set(&name, old);
            }
            (14..17, Some(_)) if !name.starts_with('.') => {
                let bad = if random.bool() { &content[..30] } else { b"text" };
                assert_eq!(errno(write(&path, bad)), Some(libc::EINVAL), "{context}");
            }
            (17, Some(_)) => File::open(&path).unwrap().set_modified(std::time::SystemTime::now()).expect(&context),
            (18, _) if step % 3 == 0 => {
                sandbox.expect("libraryfs unmount mnt", 0, "");
                sandbox.mount(kind.library(), options);
                model = Model { shown: model.stored(), ..Model::default() };
            }
            _ => {}
        }
        assert!(Files::from_iter(sandbox.files("mnt")) == model.shown, "{context}");
        if !options.is_empty() && step % 5 == 0 {
            File::open(sandbox.path("mnt")).unwrap().sync_all().unwrap();
        }
        if options.is_empty() || step % 5 == 0 {
            let stored = kind.on_disk(&sandbox);
            assert!(stored.len() == model.stored().len() && Files::from_iter(stored) == model.stored(), "{context}");
        }
    }
}

#[test]
fn random_operations_agree_with_the_model() {
    for kind in KINDS {
        (0..6).for_each(|seed| run(kind, seed));
    }
}

#[test]
fn parallel_writers_and_readers_neither_deadlock_nor_lose_a_member() {
    for (kind, options) in KINDS.into_iter().flat_map(|kind| [(kind, ""), (kind, "save=idle")]) {
        let sandbox = &kind.mounted(8, options);
        let path = |name: String| sandbox.path("mnt").join(name);
        std::thread::scope(|scope| {
            for client in 0..8 {
                scope.spawn(move || {
                    for number in (8 + client..160).step_by(8) {
                        write(path(format!(".t{client}")), &kind.content(client)).unwrap();
                        fs::rename(path(format!(".t{client}")), path(kind.name(client))).unwrap();
                        write(path(kind.name(number)), &kind.content(number)).unwrap();
                    }
                });
                scope.spawn(move || {
                    for _ in 0..40 {
                        assert!(fs::read(path(kind.name(client))).unwrap() == kind.content(client));
                        assert!(sandbox.list("mnt").contains(&kind.name(client)));
                        sandbox.list(if kind == Kind::Lbr { "mnt/expanded" } else { "mnt/symbols" });
                    }
                });
            }
        });
        sandbox.unmount();
        assert!(Files::from_iter(kind.on_disk(sandbox)) == Files::from_iter(kind.members(160)), "{kind:?}");
    }
}
