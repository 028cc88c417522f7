//! The libraries that version 0.1.0 wrote, in every format.

use crate::support::*;

#[test]
fn released_libraries_show_what_they_did_and_take_edits() {
    let manifest = table("released/manifest.tsv");
    let libraries: Vec<_> = manifest.chunk_by(|a, b| a[0] == b[0]).collect();
    assert_eq!(libraries.len(), 8);
    for rows in libraries {
        let name = &rows[0][0];
        let sandbox = Sandbox::mounted(name, &data(&format!("released/{name}")), "");
        let shows_all = || {
            for [_, path, expected] in rows.iter().map(|row| row.first_chunk().unwrap()) {
                let found = match path.starts_with("symbols/") {
                    true => sandbox.link(&format!("mnt/{path}")),
                    false => sandbox.sh(&format!("sha256sum < 'mnt/{path}'"))[..64].into(),
                };
                assert_eq!(&found, expected, "{name}: {path}");
            }
        };
        shows_all();
        let (path, content) = match name.rsplit('.').next().unwrap() {
            "pdb" => ("mnt/words.txt", b"added\n".to_vec()),
            "lbr" => ("mnt/ADDED.OBJ", Kind::Lbr.content(0)),
            _ => ("mnt/added.obj", Kind::Omf.content(0)),
        };
        sandbox.put(path, &content);
        sandbox.remount(name);
        assert_eq!(sandbox.read(path), content, "{name}");
        sandbox.sh(&format!("libraryfs check {name}"));
        if !name.ends_with(".pdb") {
            shows_all();
        }
    }
}
