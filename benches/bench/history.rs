//! What the history costs, and a few saves in a row.

use crate::data;
use crate::measure::*;
use std::fs;

const SAVE: &str = "one save, as a step of its own";
const BULK: &str = "`cp` of 1,000 members and `sync`, `save=idle`";
const TEN: &str = "`cp` of ten members";
const OFF: &str = "`history=off`";
const BESIDE: &str = "state directory on the same disk";
const ELSEWHERE: &str = "state directory on tmpfs";
const BARE: &str = "ten bare saves with folder sync";

fn mount(who: &str, options: &str, other_disk: &std::path::Path) -> Mounted {
    let state = if who == ELSEWHERE { format!("XDG_STATE_HOME='{}'", other_disk.display()) } else { String::new() };
    let history = if who == OFF { "off" } else { "on" };
    sh(&format!("rm -rf copy.* state '{}'/*; cp original copy.a; sync -f .", other_disk.display()));
    sh(&format!("{state} $L copy.a mnt -o history={history},{options}"));
    Mounted
}

pub fn compare(format: &str) {
    data::make_library(format, 1);
    data::make_new_members(format);
    let other_disk = tempfile::tempdir_in("/dev/shm").expect("there is a tmpfs");
    let (image, mut samples) = (fs::read("original").expect("the library reads"), Samples::default());
    for _ in 0..rounds() {
        for who in [OFF, BESIDE, ELSEWHERE] {
            let mounted = mount(who, "save=close", other_disk.path());
            for (path, content) in data::new_members(5) {
                samples.add(SAVE, who, milliseconds(|| fs::write(path, content).expect("it is saved")));
                sh("sync mnt .");
            }
            drop(mounted);
            let _mounted = mount(who, "save=idle", other_disk.path());
            samples.add(BULK, who, time("cp new/* mnt; sync mnt"));
        }
        let _mounted = mount(BESIDE, "save=close", other_disk.path());
        samples.add(TEN, BESIDE, time("cp new/N?.* mnt"));
        sh("sync .");
        let save = |_| {
            bare_save(&image);
            fs::File::open(".").and_then(|folder| folder.sync_all()).expect("the folder is synced");
        };
        samples.add(TEN, BARE, milliseconds(|| (0..10).for_each(save)));
    }
    heading(&format!("{format}: the history; times in ms"));
    for work in [SAVE, BULK] {
        samples.row(&format!("{work}; {BESIDE}"), work, BESIDE, OFF, 1.15);
        samples.row(&format!("{work}; {ELSEWHERE}"), work, ELSEWHERE, OFF, f64::INFINITY);
    }
    samples.row(TEN, TEN, BESIDE, BARE, if format == "ar" { 1.5 } else { f64::INFINITY });
}
