#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| libraryfs::exercise::intel(data));
