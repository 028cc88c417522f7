//! A plain, strict reader and a plain writer of CP/M libraries, apart from the product's.

fn crc(bytes: &[u8]) -> usize {
    let shift = |crc: u16, _| crc << 1 ^ if crc & 0x8000 != 0 { 0x1021 } else { 0 };
    bytes.iter().fold(0u16, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, shift)).into()
}

/// Panics unless every CRC is right and every sector is in use.
pub fn members(image: &[u8]) -> Vec<(String, Vec<u8>)> {
    let word = |entry: &[u8], at: usize| usize::from(entry[at]) | usize::from(entry[at + 1]) << 8;
    let directory = &image[..128 * word(image, 14)];
    assert_eq!(word(image, 16), crc(&[&directory[..16], &[0, 0], &directory[18..]].concat()));
    let mut used = directory.len();
    let member = |entry: &[u8]| {
        let sectors = &image[128 * word(entry, 12)..][..128 * word(entry, 14)];
        let (content, padding) = sectors.split_at(sectors.len() - usize::from(entry[26]));
        assert!(entry[0] == 0 && word(entry, 16) == crc(sectors) && padding.iter().all(|&byte| byte == 0x1A));
        used += sectors.len();
        let [stem, extension] =
            [&entry[1..9], &entry[9..12]].map(|part| String::from_utf8_lossy(part).trim_end().to_owned());
        (format!("{stem}.{extension}").trim_end_matches('.').to_owned(), content.to_vec())
    };
    let members = directory.chunks(32).skip(1).take_while(|entry| entry[0] != 0xFF).map(member).collect();
    assert_eq!(used, image.len());
    members
}

/// A library of the first revision: no CRCs, dates or pad counts.
pub fn build(members: &[(&str, &[u8])]) -> Vec<u8> {
    let entry = |name: &str, start: usize, length: usize| {
        let (stem, extension) = name.split_once('.').unwrap_or((name, ""));
        let place = [start, length].map(|bytes| ((bytes / 128) as u16).to_le_bytes());
        [format!("\0{stem:8}{extension:3}").as_bytes(), place.as_flattened(), &[0; 16]].concat()
    };
    let size = (members.len() + 1).div_ceil(4) * 128;
    let (mut directory, mut sectors) = (entry("", 0, size), Vec::new());
    for (name, content) in members {
        directory.extend(entry(name, size + sectors.len(), content.len().next_multiple_of(128)));
        sectors.extend(*content);
        sectors.resize(sectors.len().next_multiple_of(128), 0x1A);
    }
    directory.resize(size, 0xFF);
    [directory, sectors].concat()
}
