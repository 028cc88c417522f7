//! `ls`, `cat`, `cp`, `mv` and `rm`, which need no mount.

mod copying;
mod formats;
mod reading;
mod safety;
mod usage;

use crate::support::*;

const MEMBERS: &str = "greet.obj\nnewline.obj\nputstr.obj\n";

/// A sandbox with `HELLO.LIB` and `MIXED.LBR`.
fn samples() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!("cp '{PROJECT}'/samples/* .; chmod u+w *"));
    sandbox
}

fn steps(sandbox: &Sandbox, library: &str) -> usize {
    let listed: serde_json::Value =
        serde_json::from_str(&sandbox.sh(&format!("libraryfs history --json {library}"))).unwrap();
    listed["steps"].as_array().or(listed.as_array()).unwrap().len()
}

/// Writes members 0 to `count` of a kind into the folder `new`.
fn put_members(sandbox: &Sandbox, kind: Kind, count: usize) {
    kind.members(count).iter().for_each(|(name, content)| sandbox.put(&format!("new/{name}"), content));
}
