#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| libraryfs_formats::fuzzing::amiga(data));
