//! What a mount says about itself: its status, and what became of its data at the end.

use super::nodes::Ino;
use super::{SaveMode, Tree};
use crate::escape;

/// The outcome of saving everything before an unmount.
#[derive(Default)]
pub struct Farewell {
    pub messages: Vec<String>,
    /// Something that a writer took for stored is not in its library.
    pub incomplete: bool,
    /// Something could not even be rescued, and exists only in this process.
    pub at_risk: bool,
}

impl Tree {
    /// Label and value of each line of `status`.
    pub fn status(&mut self) -> Vec<(&'static str, String)> {
        let source = escape::path(&self.source).into_owned();
        let (is_folder, writable) = (self.is_folder(), self.options.writable);
        let mut access = if writable { Ok(()) } else { Err(self.options.read_only_reason.clone()) };
        let mut lines = vec![(if is_folder { "folder" } else { "library" }, source)];
        if is_folder {
            lines.push(("open libraries", self.libraries.open.len().to_string()));
        } else if let Ok(shelf) = self.current_shelf(Ino::ROOT) {
            lines.push(("format", shelf.library.format.rules().format.into()));
            lines.push(("members", shelf.library.totals().members.to_string()));
            access = access.and_then(|()| shelf.claim().map_err(|error| error.to_string()));
        }
        let save = if self.options.save == SaveMode::Close { "close" } else { "idle" };
        lines.push((
            "access",
            access.map_or_else(|why| format!("read-only: {why}"), |()| format!("writable, save={save}")),
        ));
        lines.push(("inodes", self.nodes.iter().len().to_string()));
        let before = lines.len();
        for (_, open) in &self.libraries.open {
            let prefix = if is_folder { open.shelf.label() + "/" } else { String::new() };
            lines.extend(open.shelf.unsaved_files().into_iter().map(|file| ("unsaved", format!("{prefix}{file}"))));
        }
        if lines.len() == before {
            lines.push(("unsaved", "nothing".into()));
        }
        lines
    }

    pub fn has_open_files(&self) -> bool {
        !self.files.is_empty()
    }

    /// Saves everything, and copies what is in no library to the user's state directory.
    /// The mount works on afterwards, and calling this again copies nothing twice.
    pub fn farewell(&mut self) -> Farewell {
        let mut farewell = Farewell::default();
        if let Err(error) = self.save_all(None) {
            farewell.messages.push(format!("not saved: {error}"));
            farewell.incomplete = true;
        }
        for (_, open) in &self.libraries.open {
            for left in open.shelf.leftovers() {
                let outcome = match self.rescue.keep(open.shelf.store.path(), &left.name, &left.content) {
                    Ok(path) => format!("rescued to {}", escape::path(&path)),
                    Err(error) => {
                        farewell.at_risk = true;
                        format!("it could not be rescued to the state directory: {error}")
                    }
                };
                farewell.incomplete |= left.promised;
                farewell.messages.push(format!("{}: {}; {outcome}", left.name, left.reason));
            }
        }
        farewell
    }
}
