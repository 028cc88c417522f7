//! A listing shows every entry once, whatever happens meanwhile.

use crate::support::*;
use std::fs;

fn listed_while(mut meanwhile: impl FnMut(&Sandbox, usize, &str)) {
    let sandbox = Kind::Omf.mounted(1500, "save=idle");
    let (expected, mut seen) = (sandbox.list("mnt"), Vec::new());
    for (number, entry) in fs::read_dir(sandbox.path("mnt")).unwrap().take(5000).enumerate() {
        seen.push(entry.unwrap().file_name().into_string().unwrap());
        if seen[number].ends_with(".obj") {
            meanwhile(&sandbox, number, &seen[number]);
        }
    }
    seen.retain(|name| expected.contains(name));
    assert!(seen == expected, "{} of {} entries", seen.len(), expected.len());
}

#[test]
fn entries_are_removed_and_others_open_the_directory() {
    listed_while(|sandbox, number, name| {
        fs::remove_file(sandbox.path("mnt").join(name)).unwrap();
        if number % 300 == 0 {
            assert_eq!(sandbox.list("mnt").len(), 1501 - number);
        }
    });
}

#[test]
fn a_copy_of_each_entry_does_not_make_it_endless() {
    listed_while(|sandbox, _, name| sandbox.put(&format!("mnt/x{name}"), &Kind::Omf.content(0)));
}
