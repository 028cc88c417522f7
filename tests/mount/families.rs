//! The libraries of object modules other than OMF and ar. What is saved is compared with the files that the
//! original librarians made from the same objects.

use crate::support::*;

/// A library of the modules GREET, which needs PUTSTR, and PUTSTR.
struct Kit {
    format: &'static str,
    folder: &'static str,
    library: &'static str,
    members: [&'static str; 2],
    /// What the two modules define.
    symbols: [&'static str; 2],
    /// The extension of object files.
    extension: &'static str,
}

const fn intel(format: &'static str, folder: &'static str) -> Kit {
    let (members, symbols) = (["GREET.obj", "PUTSTR.obj"], ["GREET", "PUTSTR"]);
    Kit { format, folder, library: "demo.lib", members, symbols, extension: "obj" }
}

const OMF_51: Kit = intel("omf51", "intel/omf51");
const PSYQ_1: Kit = Kit { library: "demo1.lib", symbols: ["greet", "putstr"], ..intel("psyq1", "psyq") };
const PSYQ_2: Kit = Kit { format: "psyq2", library: "demo2.lib", members: ["greet.obj", "putstr.obj"], ..PSYQ_1 };
const HITECH: Kit =
    Kit { members: ["GREET.OBJ", "PUTSTR.OBJ"], symbols: ["_greet", "_putstr"], ..intel("hitech", "hitech") };
const CC65: Kit =
    Kit { members: ["greet.o", "putstr.o"], symbols: ["greet", "putstr"], extension: "o", ..intel("cc65", "cc65") };
const Z88DK_16: Kit = Kit { format: "z88dk16", folder: "z88dk/v16", ..CC65 };
const Z88DK_18: Kit = Kit { format: "z88dk18", folder: "z88dk/v18", ..CC65 };
const KITS: [Kit; 11] = [
    intel("omf80", "intel/omf80"),
    intel("omf86", "intel/omf86"),
    intel("omf86", "intel/dr86"),
    OMF_51,
    intel("omf251", "intel/omf251"),
    PSYQ_1,
    PSYQ_2,
    HITECH,
    CC65,
    Z88DK_16,
    Z88DK_18,
];

impl Kit {
    fn file(&self, name: &str) -> Vec<u8> {
        data(&format!("{}/{name}", self.folder))
    }

    fn mounted(&self) -> Sandbox {
        Sandbox::mounted("x.lib", &self.file(self.library), "")
    }

    /// Copies both objects in, dated as they were when the librarian took them.
    fn copy_objects(&self, sandbox: &Sandbox) {
        let date = if self.format == "hitech" { "@0" } else { "1997-03-04 05:06:08" };
        for (stem, member) in ["greet", "putstr"].into_iter().zip(self.members) {
            let source = format!("{stem}.{}", self.extension);
            sandbox.sh(&format!("cp $DATA/{}/{source} mnt/{member}; touch -d '{date}' mnt/{member}", self.folder));
        }
    }

    /// Compares a library whose index we built with the librarian's.
    #[track_caller]
    fn assert_is_the_librarians(&self, image: Vec<u8>) {
        let mut images = [image, self.file(self.library)].map(unpadded);
        if self.format == "omf80" {
            images.iter_mut().for_each(|image| sort_omf_80_dictionary(image));
        }
        assert_eq!(images[0], images[1], "{}", self.folder);
    }
}

/// Sorts each module's names in the dictionary, where ISIS-II LIB has an order of its own.
fn sort_omf_80_dictionary(image: &mut [u8]) {
    const DICTIONARY: u8 = 0x2A;
    let mut at = 0;
    while image[at] != DICTIONARY {
        at += 3 + usize::from(u16::from_le_bytes([image[at + 1], image[at + 2]]));
    }
    let length = usize::from(u16::from_le_bytes([image[at + 1], image[at + 2]]));
    // The record ends with a checksum, and each module's names with a zero.
    for module in image[at + 3..][..length - 1].split_mut(|&byte| byte == 0) {
        let (mut names, mut rest) = (Vec::new(), &module[..]);
        while let Some(&length) = rest.first() {
            names.push(rest.split_off(..=usize::from(length)).unwrap().to_vec());
        }
        names.sort();
        module.copy_from_slice(&names.concat());
    }
}

/// Librarians differ in how much they pad.
fn unpadded(mut image: Vec<u8>) -> Vec<u8> {
    while image.pop_if(|last| *last == 0x1A).is_some() {}
    image
}

#[test]
fn each_family_shows_its_members_symbols_and_references() {
    for kit in KITS {
        let (sandbox, [greet, putstr], [defined, needed]) = (kit.mounted(), kit.members, kit.symbols);
        assert_eq!(Vec::from_iter(sandbox.files("mnt").into_iter().map(|(name, _)| name)), kit.members);
        assert_eq!(sandbox.link(&format!("mnt/symbols/{defined}")), format!("../{greet}"));
        assert_eq!(sandbox.list(&format!("mnt/xref/{greet}/needs")), [needed]);
        assert_eq!(sandbox.read(&format!("mnt/xref/{greet}/needs/{needed}")), sandbox.read(&format!("mnt/{putstr}")));
        sandbox.expect("libraryfs check x.lib; libraryfs info x.lib", 0, &format!("format: {}\n", kit.format));
        sandbox.unmount();
        assert_eq!(sandbox.read("x.lib"), kit.file(kit.library));
    }
}

#[test]
fn emptied_and_filled_again_a_library_is_the_librarians() {
    for kit in KITS {
        let sandbox = kit.mounted();
        sandbox.sh(&format!("rm mnt/{} mnt/{}", kit.members[0], kit.members[1]));
        sandbox.expect("libraryfs info x.lib", 0, &format!("format: {}\n", kit.format));
        assert!(sandbox.list("mnt/symbols").is_empty());
        kit.copy_objects(&sandbox);
        assert_eq!(unpadded(sandbox.read("x.lib")), unpadded(kit.file(kit.library)), "{}", kit.folder);
    }
}

#[test]
fn created_and_filled_a_library_is_the_librarians() {
    for kit in KITS {
        let sandbox = Sandbox::new();
        sandbox.sh(&format!("libraryfs create x.lib --format {}; libraryfs x.lib mnt", kit.format));
        kit.copy_objects(&sandbox);
        kit.assert_is_the_librarians(sandbox.read("x.lib"));
    }
    Sandbox::new().expect("libraryfs create x.L86; libraryfs info x.L86", 0, "format: omf86");
}

#[test]
fn a_renamed_member_reads_the_same_before_and_after_a_remount() {
    for kit in KITS {
        let (sandbox, [greet, _]) = (kit.mounted(), kit.members);
        let original = sandbox.read(&format!("mnt/{greet}"));
        let welcome = format!("WELCOME.{}", kit.extension);
        sandbox.sh(&format!("mv mnt/{greet} mnt/{welcome}"));
        let renamed = sandbox.read(&format!("mnt/{welcome}"));
        let has_name_inside = ["intel", "z88dk"].iter().any(|family| kit.folder.starts_with(family));
        assert_eq!(renamed.windows(7).any(|part| part == b"WELCOME"), has_name_inside);
        sandbox.remount("x.lib");
        assert_eq!(sandbox.link(&format!("mnt/symbols/{}", kit.symbols[0])), format!("../{welcome}"));
        assert_eq!(sandbox.read(&format!("mnt/{welcome}")), renamed);
        sandbox.sh(&format!("libraryfs check x.lib; mv mnt/{welcome} mnt/{greet}"));
        // An object with a table of strings keeps each name that it has had.
        assert_eq!(sandbox.read(&format!("mnt/{greet}")) == original, kit.format != Z88DK_18.format);
    }
}

#[test]
fn what_does_not_belong_is_refused_with_a_reason_and_changes_nothing() {
    for kit in KITS {
        let (sandbox, [greet, _]) = (kit.mounted(), kit.members);
        sandbox.sh(&format!("echo notes > notes; head -c 60 mnt/{greet} > half; cat mnt/{greet} mnt/{greet} > two"));
        let extension = kit.extension;
        let (no_object, naming) = (format!("NEW.{extension}: not a"), format!("must be named NAME.{extension}"));
        for (script, reason) in [
            (format!("cp notes mnt/NEW.{extension}"), &no_object[..]),
            (format!("cp half mnt/{greet}"), "without its end"),
            (format!("cp two mnt/{greet}"), "a second module"),
            ("cp notes mnt/notes.txt".into(), if kit.format == CC65.format { "notes.txt: not a" } else { &naming }),
        ] {
            sandbox.expect(&script, 1, "Invalid argument");
            sandbox.assert_status(reason);
            assert_eq!(sandbox.read("x.lib"), kit.file(kit.library), "{}: {script}", kit.folder);
        }
    }
}

#[test]
fn keil_takes_each_symbol_once_and_psyq_warns() {
    let sandbox = OMF_51.mounted();
    sandbox.expect("cp mnt/PUTSTR.obj mnt/TWIN.obj", 1, "Invalid argument");
    sandbox.assert_status("PUTSTR.obj and TWIN.obj both define PUTSTR");
    assert_eq!(sandbox.read("x.lib"), OMF_51.file("demo.lib"));

    let sandbox = PSYQ_1.mounted();
    sandbox.sh("cp mnt/PUTSTR.obj mnt/twin.obj; test -f mnt/TWIN.obj");
    sandbox.assert_status("TWIN.obj defines putstr, as PUTSTR.obj does");
}

#[test]
fn members_of_one_name_are_copied_to_another_library_unchanged() {
    let sandbox = Sandbox::mounted("x.lib", &Z88DK_18.file("processors.lib"), "");
    sandbox.sh("mkdir out; ls -U mnt | grep putstr > names; cp mnt/*.o out; libraryfs create y.lib --format z88dk18");
    sandbox.remount("y.lib");
    sandbox.sh("cd out; xargs cp -t ../mnt < ../names; cmp putstr~32.o ../mnt/putstr~32.o");
    assert_eq!(sandbox.read("y.lib"), sandbox.read("x.lib"));
}

#[test]
fn dates_are_shown_and_stored() {
    let date = |kit: &Kit| format!("date -r mnt/{} '+%F %T'", kit.members[0]);
    for kit in [PSYQ_1, PSYQ_2, CC65] {
        assert_eq!(kit.mounted().sh(&date(&kit)), "1997-03-04 05:06:08\n");
    }
    for kit in [PSYQ_1, PSYQ_2, HITECH, CC65] {
        let sandbox = kit.mounted();
        sandbox.sh(&format!("touch -d '2001-02-03 04:05:06' mnt/{}", kit.members[0]));
        sandbox.remount("x.lib");
        assert_eq!(sandbox.sh(&date(&kit)), "2001-02-03 04:05:06\n");
    }
}

#[test]
fn a_new_hitech_member_stays_before_what_it_needs_through_later_saves() {
    let sandbox = HITECH.mounted();
    for script in [
        "cp $DATA/hitech/hello.obj mnt",
        "touch mnt/PUTSTR.OBJ",
        "rm mnt/GREET.OBJ; cp $DATA/hitech/greet.obj mnt/GREET.OBJ",
        "cp $DATA/hitech/hello.obj mnt; touch -d 2001-01-01 mnt/hello.obj",
    ] {
        sandbox.sh(script);
        // The count of modules is followed by the first entry's sizes, time and name.
        assert_eq!(&sandbox.read("x.lib")[16..26], b"hello.obj\0", "{script}");
    }
    sandbox.remount("x.lib");
    assert_eq!(sandbox.sh("ls -U mnt | grep -i obj"), "hello.obj\nGREET.OBJ\nPUTSTR.OBJ\n");
}

#[test]
fn a_wrong_index_is_reported_and_repaired() {
    let without_index = [CC65.format, Z88DK_16.format];
    for kit in KITS.iter().filter(|kit| !without_index.contains(&kit.format)) {
        let (sandbox, mut image) = (Sandbox::new(), kit.file(kit.library));
        let name = if kit.folder.starts_with("intel") { b"LIMIT" } else { b"limit" };
        let mut places = image.windows(5).enumerate().filter(|(_, part)| part == name).map(|(at, _)| at);
        let index_is_first = ["psyq1", "hitech"].contains(&kit.format);
        let at = if index_is_first { places.next() } else { places.next_back() }.unwrap();
        image[at] = b'?';
        sandbox.put("x.lib", &image);
        sandbox.expect("libraryfs check x.lib", 6, "missing-symbol");
        sandbox.expect("libraryfs check --repair x.lib", 0, "1 repaired");
        sandbox.sh("libraryfs check x.lib");
        kit.assert_is_the_librarians(sandbox.read("x.lib"));
    }
}

#[test]
fn a_cut_library_mounts_read_only_with_what_can_be_read() {
    for kit in KITS {
        let (sandbox, image) = (Sandbox::new(), kit.file(kit.library));
        let sound = kit.mounted().read(&format!("mnt/{}", kit.members[1]));
        let second = image.windows(20).rposition(|part| sound.starts_with(part)).unwrap();
        sandbox.put("x.lib", &image[..second + 20]);
        assert!(sandbox.mount("x.lib", "").contains("mounted read-only"), "{}", kit.folder);
        assert_eq!(sandbox.files("mnt").len(), 1);
        assert!(sandbox.path(&format!("mnt/symbols/{}", kit.symbols[0])).is_file());
        sandbox.expect("touch mnt/NEW.obj", 1, "Read-only");
    }
}

#[test]
fn a_folder_mount_opens_them_under_the_usual_extensions_only() {
    let sandbox = Sandbox::new();
    for (number, kit) in KITS.iter().enumerate() {
        sandbox.put(&format!("lib/{number}.LIB"), &kit.file(kit.library));
    }
    sandbox.put("lib/x.L86", &data("intel/dr86/demo.lib"));
    sandbox.put("lib/text.LIB", b"LIB is text, too\r\n");
    sandbox.mount("lib", "");
    for (number, kit) in KITS.iter().enumerate() {
        assert!(sandbox.path(&format!("mnt/{number}.LIB/symbols/{}", kit.symbols[1])).is_file(), "{}", kit.folder);
    }
    assert!(sandbox.path("mnt/x.L86").is_file() && sandbox.path("mnt/text.LIB").is_file());
}

#[test]
fn the_desktop_knows_those_with_a_signature() {
    let sandbox = Sandbox::new();
    sandbox.sh(&format!(
        "install -D -t share/mime/packages '{PROJECT}/packaging/libraryfs.xml'
        XDG_DATA_HOME=$PWD/share update-mime-database share/mime"
    ));
    let entry = std::fs::read_to_string(format!("{PROJECT}/packaging/libraryfs.desktop")).unwrap();
    for kit in KITS.iter().filter(|kit| kit.format != "hitech") {
        let kind = format!("application/x-{}-library", kit.folder.split('/').next().unwrap());
        sandbox.put("file", &kit.file(kit.library));
        sandbox.expect("XDG_DATA_HOME=$PWD/share gio info -a standard::content-type file", 0, &kind);
        assert!(entry.contains(&kind));
    }
}

#[test]
fn with_idle_saving_a_second_definition_is_still_refused_at_once() {
    let sandbox = Sandbox::mounted("x.lib", &OMF_51.file(OMF_51.library), "save=idle");
    sandbox.expect("cp mnt/GREET.obj mnt/AGAIN.obj", 1, "Invalid argument");
    sandbox.unmount();
    assert_eq!(sandbox.read("x.lib"), OMF_51.file(OMF_51.library));
}
