//! What the daemon holds where every large mapping gets huge pages.

use crate::guest::*;

#[test]
fn huge_pages_do_not_multiply_the_memory_of_a_folder_mount() {
    let sandbox = sandbox();
    sandbox.expect("cat /sys/kernel/mm/transparent_hugepage/enabled", 0, "[always]");
    sandbox.make_library("one.lbr", "", &[("DATA".into(), vec![1; 140_000])]);
    sandbox.sh("mkdir folder; tee folder/{1..100}.lbr < one.lbr > /dev/null");
    sandbox.mount("folder", "");
    assert_eq!(sandbox.sh("ls mnt/*.lbr | grep -c DATA"), "100\n");
    // The libraries are 14 MB, and a huge page for each would be 210 MB.
    let peak = sandbox.peak_memory_mb();
    assert!(peak < 70, "{peak} MB");
}
