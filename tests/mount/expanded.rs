//! `expanded/`, nested libraries, and libraries that are compressed whole.

use crate::support::*;

fn holds_inputs(sandbox: &Sandbox, directory: &str, count: usize) {
    let files = sandbox.files(directory);
    assert_eq!(files.len(), count, "{directory}");
    assert!(files.iter().all(|(name, content)| *content == data(&format!("lbr/inputs/{name}"))), "{directory}");
}

/// A crunched file of a few literal bytes.
fn crunched(name_field: &[u8], text: &[u8]) -> Vec<u8> {
    let bits: Vec<u8> = text
        .iter()
        .map(|&byte| u16::from(byte))
        .chain([256])
        .flat_map(|code| (0..9).rev().map(move |bit| (code >> bit & 1) as u8))
        .collect();
    let stream: Vec<u8> =
        bits.chunks(8).map(|bits| (0..8).fold(0, |byte, at| byte << 1 | bits.get(at).unwrap_or(&0))).collect();
    [
        b"\x76\xfe",
        name_field,
        b"\0\x28\x20\0\x05",
        &stream,
        &text.iter().map(|&byte| u16::from(byte)).sum::<u16>().to_le_bytes(),
    ]
    .concat()
}

#[test]
fn members_and_nested_libraries_are_expanded() {
    for options in ["", "ro"] {
        let sandbox = Sandbox::mounted("x.lbr", &data("lbr/lbr/MIXED.LBR"), options);
        sandbox.sh("cp -r mnt/expanded out");
        holds_inputs(&sandbox, "out", 6);
        holds_inputs(&sandbox, "out/NULU.LBR", 5);
        assert_eq!(sandbox.sh("stat -c %s mnt/expanded/big.txt"), "140032\n");
    }
}

#[test]
fn a_library_compressed_whole_mounts_read_only_and_nests() {
    for extension in ["LQR", "LZR", "LYR"] {
        let (sandbox, packed) = (Sandbox::new(), data(&format!("lbr/lbr/NULU.{extension}")));
        sandbox.put("x", &packed);
        assert!(sandbox.mount("x", "").contains("compressed whole; mounted read-only"));
        holds_inputs(&sandbox, "mnt", 5);
        sandbox.put("y", &lbr::build(&[("INNER.X", &packed)]));
        sandbox.remount("y");
        holds_inputs(&sandbox, "mnt/expanded/NULU.LBR", 5);
    }
}

#[test]
fn the_view_follows_edits_and_its_names_stay_put() {
    let sandbox = Kind::Lbr.mounted(0, "");
    sandbox.put("mnt/MENU.HZP", &crunched(b"MENU.HLP", b"first"));
    assert_eq!(sandbox.read("mnt/expanded/MENU.HLP"), b"first");
    sandbox.put("mnt/MENU.HZP", &crunched(b"MENU.HLP", b"other"));
    sandbox.put("mnt/MENU.HLP", b"plain");
    assert_eq!(sandbox.sh("cat mnt/expanded/MENU.HLP mnt/expanded/MENU~2.HLP"), "plainother");
    sandbox.remount("lib/x.lbr");
    assert_eq!(
        sandbox.sh("cat mnt/expanded/MENU.HLP mnt/expanded/MENU~2.HLP; rm mnt/MENU.HLP; ls mnt/expanded"),
        "plainotherMENU~2.HLP\n"
    );
    sandbox.expect("echo > mnt/expanded/MENU~2.HLP", 1, "Operation not permitted");
}

#[test]
fn embedded_names_are_not_trusted_and_embedded_dates_are_used() {
    let stamped = crunched(b"OLD.DOC\x01\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\x87\x12\x31\x23\x59", b"c");
    let image =
        lbr::build(&[("A.ZZZ", &crunched(b"/etc/x", b"a")), ("B.ZZZ", &crunched(b"", b"b")), ("C.DZC", &stamped)]);
    let sandbox = Sandbox::mounted("x.lbr", &image, "");
    assert_eq!(sandbox.list("mnt/expanded"), ["%2Fetc%2Fx", "B.ZZZ", "OLD.DOC"]);
    assert!(sandbox.sh("stat -c %y mnt/expanded/OLD.DOC").starts_with("1987-12-31 23:59:00"));
}

#[test]
fn a_damaged_member_fails_alone_and_only_once_it_is_asked_for() {
    let (good, mut bad) = (data("lbr/crunch24/RUNS.BZN"), data("lbr/sq17/HELLO.TQT"));
    bad[2] ^= 1;
    for options in ["", "ro"] {
        let sandbox = Sandbox::mounted("x.lbr", &lbr::build(&[("HELLO.TQT", &bad), ("RUNS.BZN", &good)]), options);
        sandbox.sh("ls -l mnt");
        sandbox.assert_status("warnings: none");
        sandbox.sh("ls -l mnt/expanded; cmp mnt/expanded/RUNS.BIN $DATA/lbr/inputs/RUNS.BIN");
        assert_eq!(errno(std::fs::read(sandbox.path("mnt/expanded/HELLO.TXT"))), Some(libc::EIO));
        assert_eq!(sandbox.read("mnt/HELLO.TQT"), bad);
        sandbox.assert_status("expanded/HELLO.TXT (stored as HELLO.TQT): the checksum");
    }
}

#[test]
fn a_member_that_is_wholly_cut_off_does_not_read_as_empty() {
    let image = lbr::build(&[("EMPTY", b""), ("LOST.TXT", b"text")]);
    let sandbox = Sandbox::mounted("x.lbr", &image[..image.len() - 128], "");
    assert_eq!(sandbox.read("mnt/expanded/EMPTY"), b"");
    assert_eq!(errno(std::fs::read(sandbox.path("mnt/expanded/LOST.TXT"))), Some(libc::EIO));
}

#[test]
fn nesting_stops_at_eight_levels() {
    let image = (0..10).fold(data("lbr/lbr/NULU.LBR"), |inner, _| lbr::build(&[("IN.LBR", &inner)]));
    let sandbox = Sandbox::mounted("x.lbr", &image, "");
    assert_eq!(sandbox.sh("find mnt/expanded -type f"), format!("mnt/expanded{}\n", "/IN.LBR".repeat(9)));
    sandbox.assert_status("deeper than 8 levels");
}

#[test]
fn the_cache_is_bounded_in_bytes() {
    // Bit 0 leads to 90 and bits 10 to FF, so that three bits make a run of 254.
    let tree = [!0x90i16, 1, !0xFF, !256].map(i16::to_le_bytes);
    let bits: Vec<u8> = [&[1, 0][..], &[0, 1, 0].repeat(32_768), &[1, 1]].concat();
    let stream: Vec<u8> = bits.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit)).collect();
    let packed = [b"\x76\xff\xff\0\0\x02\0", tree.as_flattened(), &stream].concat();
    let names: Vec<String> = (0..30).map(|number| format!("F{number}")).collect();
    let sandbox = Sandbox::mounted(
        "x.lbr",
        &lbr::build(&names.iter().map(|name| (&name[..], &packed[..])).collect::<Vec<_>>()),
        "",
    );
    assert_eq!(sandbox.sh("cat mnt/expanded/* | wc -c").trim(), (30 * (1 + 254 * 32_768)).to_string());
    assert!(sandbox.peak_memory_mb() < 120);
}
