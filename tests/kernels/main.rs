//! The real binary on the disks and shares that need the kernel's own drivers. These tests load
//! modules and start servers, so they run only in the guest that `scripts/test-kernels` boots.

mod disks;
mod guest;
mod memory;
mod nfs;
mod smb;
mod stress;
#[allow(dead_code, unused_imports, reason = "the mount tests use the rest")]
#[path = "../mount/support/mod.rs"]
mod support;
