//! Work that must not be repeated, counted in bytes read and in members decoded.

use crate::support::*;

/// A squeezed file of FFh bytes that expands to about this size.
fn squeezed(mebibytes: usize) -> Vec<u8> {
    // Bit 0 leads to 90h, bits 10 to FFh and bits 11 to the end, so that three bits make a run of 254.
    let runs = (mebibytes << 20) / 254;
    let tree = [!0x90i16, 1, !0xFF, !256].map(i16::to_le_bytes);
    let bits: Vec<u8> = [&[1, 0][..], &[0, 1, 0].repeat(runs), &[1, 1]].concat();
    let stream: Vec<u8> = bits.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit)).collect();
    let checksum = ((0xFF * (1 + 254 * runs)) as u16).to_le_bytes();
    [b"\x76\xff", &checksum[..], b"\0\x02\0", tree.as_flattened(), &stream].concat()
}

fn logged(image: &[u8], options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.put("x.lbr", image);
    sandbox.run(&format!("LIBRARYFS_LOG=libraryfs=debug libraryfs x.lbr mnt -o '{options}' --log-file log"));
    sandbox
}

fn times_decoded(sandbox: &Sandbox, name: &str) -> usize {
    sandbox.sh(&format!("grep -c 'expanding {name}$' log")).trim().parse().unwrap()
}

#[test]
fn large_members_that_are_read_side_by_side_are_not_decoded_for_each_read() {
    let packed = squeezed(17);
    for options in ["", "ro"] {
        let sandbox = logged(&lbr::build(&[("A", &packed), ("B", &packed)]), options);
        sandbox.sh("cmp mnt/expanded/A mnt/expanded/B");
        // Once for the size, and perhaps once more for the content.
        assert!(times_decoded(&sandbox, "A") <= 2, "{options}");
        assert!(times_decoded(&sandbox, "B") <= 2, "{options}");
    }
}

#[test]
fn a_nested_library_is_decoded_once_however_large_its_members_are() {
    let packed = squeezed(33);
    let inner = lbr::build(&[("A", &packed), ("B", &packed)]);
    let sandbox = logged(&lbr::build(&[("IN.LBR", &inner)]), "ro");
    sandbox.sh("cat mnt/expanded/IN.LBR/A > /dev/null; ls -l mnt/expanded/IN.LBR");
    assert_eq!(times_decoded(&sandbox, "IN.LBR"), 1);
    assert_eq!(times_decoded(&sandbox, "A"), 1);
}

#[test]
fn an_old_archive_with_times_in_whole_seconds_is_not_read_whole_for_one_symbol() {
    if !is_root() {
        return;
    }
    let sandbox = Sandbox::new();
    Disk::CoarseExt2.mount(&sandbox, "disk");
    sandbox.sh("mkdir disk/libs; echo 'char big[4 << 20] = {1};' | cc -xc -c - -o big.o; ar rc disk/libs/x.a big.o");
    sandbox.sh("sleep 3");
    sandbox.mount("disk/libs", "");
    assert_eq!(sandbox.link("mnt/x.a/symbols/big"), "../big.o");
    assert!(sandbox.bytes_read() < 1 << 20);

    sandbox.sh("cmp big.o mnt/x.a/big.o; cp big.o new.o; ar rc new.a new.o; cp -p disk/libs/x.a old.a");
    sandbox.sh("cat new.a > disk/libs/x.a; touch -r old.a disk/libs/x.a");
    eventually(|| sandbox.exists("mnt/x.a/new.o"));
}

#[test]
fn every_symbol_of_a_large_library_is_found_without_opening_it() {
    let sandbox = Sandbox::new();
    sandbox.sh("mkdir libs; for m in a b; do seq -f \"char $m%g = 1;\" 600 | cc -xc -c - -o $m.o; done");
    sandbox.run("ar rc libs/x.a a.o b.o; LIBRARYFS_LOG=libraryfs=debug libraryfs libs mnt --log-file log");
    let links = sandbox.sh("readlink mnt/x.a/symbols/{a,b}{1..600} | uniq -c | tr -d ' '");
    assert_eq!(links, "600../a.o\n600../b.o\n");
    assert!(!sandbox.exists("mnt/x.a/symbols/A1"));
    sandbox.expect("grep opening log", 1, "");
}
