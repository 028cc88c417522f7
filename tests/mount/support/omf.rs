//! A plain, strict reader of OMF libraries, and a maker of modules, apart from the product's.

fn word(bytes: &[u8], at: usize) -> usize {
    usize::from(bytes[at]) | usize::from(bytes[at + 1]) << 8
}

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut record = [&[kind], &(body.len() as u16 + 1).to_le_bytes()[..], body].concat();
    record.push(record.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
    record
}

/// A module with one public symbol and some code.
pub fn object(symbol: &str, code: &[u8]) -> Vec<u8> {
    let public = [&[0, 1, symbol.len() as u8], symbol.as_bytes(), &[0, 0, 0]].concat();
    let data: Vec<u8> = code.chunks(1000).flat_map(|code| record(0xA0, &[&[1, 0, 0], code].concat())).collect();
    [
        record(0x80, b"\x05x.asm"),
        record(0x96, b"\0\x05_TEXT"),
        record(0x98, b"\x28\0\x04\x02\x01\x01"),
        record(0x90, &public),
        data,
        record(0x8A, &[0]),
    ]
    .concat()
}

pub struct Module {
    pub page: usize,
    pub name: String,
    /// As Microsoft LIB would extract it.
    pub content: Vec<u8>,
    pub publics: Vec<Vec<u8>>,
}

pub fn dictionary(image: &[u8]) -> &[u8] {
    &image[word(image, 3) | word(image, 5) << 16..][..512 * word(image, 7)]
}

/// The page that a linker finds for a name.
pub fn probe(image: &[u8], name: &[u8]) -> Option<usize> {
    let (blocks, counted) = (word(image, 7), [&[name.len() as u8], name].concat());
    let fold = |bytes: Vec<u8>, turn: u32| {
        usize::from(bytes.iter().fold(0u16, |hash, byte| hash.rotate_left(turn) ^ u16::from(byte | 0x20)))
    };
    let (front, back) = (counted[..name.len()].to_vec(), name.iter().rev().copied().collect::<Vec<u8>>());
    let (mut block, block_step) = (fold(front.clone(), 2) % blocks, (fold(back.clone(), 2) % blocks).max(1));
    let (mut bucket, bucket_step) = (fold(back, 14) % 37, (fold(front, 14) % 37).max(1));
    for _ in 0..blocks {
        let bytes = &dictionary(image)[512 * block..][..512];
        for _ in 0..37 {
            match 2 * usize::from(bytes[bucket]) {
                0 if bytes[37] == 0xFF => break,
                0 => return None,
                at if bytes[at..].starts_with(&counted) => return Some(word(bytes, at + counted.len())),
                _ => bucket = (bucket + bucket_step) % 37,
            }
        }
        block = (block + block_step) % blocks;
    }
    None
}

/// Panics unless the layout is exact and a probe finds every module and every 16-bit public.
pub fn modules(image: &[u8]) -> Vec<Module> {
    let page_size = word(image, 1) + 3;
    let (mut at, mut modules) = (page_size, Vec::new());
    while image[at] != 0xF1 {
        let mut module = Module { page: at / page_size, name: String::new(), content: Vec::new(), publics: Vec::new() };
        loop {
            let record = &image[at..at + 3 + word(image, at + 1)];
            at += record.len();
            if record[0] == 0x88 && record[4] == 0xA3 && module.name.is_empty() {
                module.name = String::from_utf8_lossy(&record[6..record.len() - 1]).into();
                continue;
            }
            module.content.extend(record);
            let mut publics = if record[0] == 0x90 { &record[5..record.len() - 1] } else { &[] };
            while let [length, rest @ ..] = publics {
                module.publics.push(rest[..usize::from(*length)].to_vec());
                publics = &rest[usize::from(*length) + 3..];
            }
            if record[0] & !1 == 0x8A {
                break;
            }
        }
        assert_eq!(probe(image, format!("{}!", module.name).as_bytes()), Some(module.page), "{}!", module.name);
        modules.push(module);
        at = at.next_multiple_of(page_size);
    }
    let (end, blocks) = (at + 3 + word(image, at + 1), word(image, 7));
    assert!(
        end % 512 == 0
            && image[end..].as_ptr() == dictionary(image).as_ptr()
            && (2..blocks).all(|divisor| blocks % divisor != 0)
    );
    for public in modules.iter().flat_map(|module| &module.publics) {
        let page = probe(image, public);
        assert!(
            modules.iter().any(|module| Some(module.page) == page && module.publics.contains(public)),
            "{}",
            public.escape_ascii()
        );
    }
    modules
}

/// For each module, the modules that Microsoft's extended dictionary says it needs.
pub fn dependencies(image: &[u8]) -> Vec<Vec<usize>> {
    let trailer = &image[dictionary(image).as_ptr_range().end as usize - image.as_ptr() as usize..];
    assert_eq!((trailer[0], word(trailer, 1) + 3), (0xF2, trailer.len()));
    let list = |module: usize| {
        let start = 5 + word(trailer, 5 + 4 * module + 2);
        let mut needed: Vec<usize> = (1..=word(trailer, start)).map(|at| word(trailer, start + 2 * at)).collect();
        needed.sort();
        needed
    };
    (0..word(trailer, 3)).map(list).collect()
}
