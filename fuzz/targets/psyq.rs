#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| libraryfs::exercise::psyq(data));
