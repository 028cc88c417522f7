//! The least that each format takes for an object module with given symbols.

/// A module that defines and needs these symbols, for a library of this format.
pub fn object(format: &str, defines: &[String], needs: &[String]) -> Vec<u8> {
    let make = match format {
        "gnu" | "coff" | "bsd" => coff,
        "omf" | "omf86" => omf86,
        "omf80" => omf80,
        "omf51" => omf51,
        "omf251" => omf251,
        "psyq1" | "psyq2" => psyq,
        "hitech" => hitech,
        "rel" | "irl" => link80,
        "amiga" => amiga,
        "cc65" => cc65,
        "z88dk16" => z88dk16,
        "z88dk18" => z88dk18,
        _ => panic!("the benchmark cannot make objects for the format {format}"),
    };
    make(defines, needs)
}

fn each(names: &[String], entry: impl FnMut(&String) -> Vec<u8>) -> Vec<u8> {
    names.iter().flat_map(entry).collect()
}

/// A name after its length, between two other fields.
fn counted(before: &[u8], name: &str, after: &[u8]) -> Vec<u8> {
    [before, &[name.len() as u8], name.as_bytes(), after].concat()
}

fn longs(values: &[usize]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as u32).to_le_bytes()).collect()
}

/// The names, each closed by a zero, and the offset of each.
fn string_table<'a>(names: impl Iterator<Item = &'a str>) -> (Vec<u8>, Vec<usize>) {
    let (mut text, mut offsets) = (Vec::new(), Vec::new());
    for name in names {
        offsets.push(text.len());
        text.extend(name.bytes().chain([0]));
    }
    (text, offsets)
}

fn coff(defines: &[String], needs: &[String]) -> Vec<u8> {
    let (text, offsets) = string_table(defines.iter().chain(needs).map(String::as_str));
    let mut object = [longs(&[0x1_8664, 0, 60, offsets.len(), 0]), b".text\0\0\0".into()].concat();
    object.extend(longs(&[0, 0, 0, 0, 0, 0, 0, 0x6000_0020]));
    for (position, offset) in offsets.into_iter().enumerate() {
        object.extend(longs(&[0, 4 + offset, 0, usize::from(position < defines.len())]));
        object.extend([2, 0]);
    }
    [object, longs(&[4 + text.len()]), text].concat()
}

fn record(kind: u8, body: &[u8]) -> Vec<u8> {
    let mut record = [&[kind], &(body.len() as u16 + 1).to_le_bytes()[..], body].concat();
    record.push(record.iter().fold(0u8, |sum, &byte| sum.wrapping_sub(byte)));
    record
}

/// A record for each name.
fn records(kind: u8, before: &[u8], names: &[String], after: &[u8]) -> Vec<u8> {
    each(names, |name| record(kind, &counted(before, name, after)))
}

fn omf86(defines: &[String], needs: &[String]) -> Vec<u8> {
    let symbols = [records(0x90, &[0, 1], defines, &[0; 3]), records(0x8C, &[], needs, &[0])];
    [record(0x80, b"\x01M"), symbols.concat(), record(0x8A, &[0])].concat()
}

fn omf80(defines: &[String], needs: &[String]) -> Vec<u8> {
    let symbols = [records(0x16, &[1, 0, 0], defines, &[0]), records(0x18, &[], needs, &[0])];
    [record(0x02, b"\x01M\0\0"), symbols.concat(), record(0x04, &[0; 4]), record(0x0E, &[])].concat()
}

fn omf51(defines: &[String], needs: &[String]) -> Vec<u8> {
    let symbols = [records(0x16, &[0; 5], defines, &[]), records(0x18, &[0; 4], needs, &[])];
    [record(0x02, b"\x01M\xFD\0"), symbols.concat(), record(0x04, b"\x01M\0\0\0\0")].concat()
}

fn omf251(defines: &[String], needs: &[String]) -> Vec<u8> {
    let symbols = [records(0x88, &[0; 11], defines, &[]), records(0x8A, &[0; 4], needs, &[])];
    [record(0xC0, b"\x01M\0"), symbols.concat(), record(0xC6, &[0])].concat()
}

fn psyq(defines: &[String], needs: &[String]) -> Vec<u8> {
    let publics = each(defines, |name| counted(&[12, 0, 0, 1, 0, 0, 0, 0, 0], name, &[]));
    [b"LNK\x02".into(), publics, each(needs, |name| counted(&[14, 0, 0], name, &[])), vec![0]].concat()
}

fn hitech(defines: &[String], needs: &[String]) -> Vec<u8> {
    let record = |kind: u8, body: &[u8]| [&(body.len() as u16).to_le_bytes()[..], &[kind], body].concat();
    let symbols =
        |names, flags| each(names, |name| record(4, &[&[0, 0, 0, 0, flags, 0, 0], name.as_bytes(), &[0]].concat()));
    [record(7, b"\0\x01\x02\x03\0\x01Z80\0"), symbols(defines, 0x10), symbols(needs, 0x16), record(6, &[0; 2])].concat()
}

fn link80(defines: &[String], needs: &[String]) -> Vec<u8> {
    let item = |number: u8, name: &str| {
        let value = if number >= 5 { format!("01{:016b}", 0) } else { String::new() };
        let length = if name.is_empty() { String::new() } else { format!("{:03b}", name.len()) };
        let characters: String = name.bytes().map(|character| format!("{character:08b}")).collect();
        format!("100{number:04b}{value}{length}{characters}").into_bytes()
    };
    let items = |number, names| each(names, |name| item(number, name));
    let bits =
        [item(2, "M"), items(0, defines), item(13, ""), items(7, defines), items(6, needs), item(14, "")].concat();
    let byte = |bits: &[u8]| (0..8).fold(0, |byte, at| byte << 1 | u8::from(bits.get(at) == Some(&b'1')));
    bits.chunks(8).map(byte).chain([0x9E]).collect()
}

fn amiga(defines: &[String], needs: &[String]) -> Vec<u8> {
    let big = |values: &[u32]| values.iter().flat_map(|value| value.to_be_bytes()).collect::<Vec<u8>>();
    let symbols = |names, kind: u32| {
        each(names, |name| [big(&[kind << 24 | 2]), format!("{name:\0<8}").into(), big(&[0])].concat())
    };
    [big(&[999, 0, 1001, 0, 1007]), symbols(defines, 1), symbols(needs, 129), big(&[0, 1010])].concat()
}

fn cc65(defines: &[String], needs: &[String]) -> Vec<u8> {
    let number = |value: usize| match value {
        ..0x80 => vec![value as u8],
        _ => vec![value as u8 | 0x80, (value >> 7) as u8],
    };
    let list = |numbers: std::ops::Range<usize>, before: &[u8], after: &[u8]| {
        [number(numbers.len()), numbers.flat_map(|name| [before, &number(name), after].concat()).collect()].concat()
    };
    let names = [defines, needs].concat();
    let mut tables = vec![vec![0]; 11];
    tables[3] = list(defines.len()..names.len(), &[2], &[0; 2]);
    tables[4] = list(0..defines.len(), &[0, 2], &[0; 6]);
    tables[7] = [number(names.len()), each(&names, |name| counted(&[], name, &[]))].concat();
    let (mut header, mut offset) = (b"Uzna\x11\0\0\0".to_vec(), 96);
    for table in &tables {
        header.extend(longs(&[offset, table.len()]));
        offset += table.len();
    }
    [header, tables.concat()].concat()
}

/// In z88dk's objects, the offset of a part that is absent.
const ABSENT: usize = 0xFFFF_FFFF;

fn z88dk16(defines: &[String], needs: &[String]) -> Vec<u8> {
    let string = |name: &str| [&[name.len() as u8, 0], name.as_bytes()].concat();
    let mut publics = each(defines, |name| [&b"GA\0\0\0\0\0\0"[..], &string(name), &[0; 6]].concat());
    publics.push(0);
    let externals = each(needs, |name| string(name));
    let offsets = [28 + publics.len() + externals.len(), ABSENT, 28, 28 + publics.len(), ABSENT];
    [b"Z80RMF16".into(), longs(&offsets), publics, externals, string("M")].concat()
}

fn z88dk18(defines: &[String], needs: &[String]) -> Vec<u8> {
    let (mut text, offsets) =
        string_table(["", "M"].into_iter().chain(defines.iter().chain(needs).map(String::as_str)));
    text.resize(text.len().next_multiple_of(4), 0);
    let publics: Vec<usize> = (2..2 + defines.len()).flat_map(|name| [2, 2, 0, 0, name, 0, 0]).chain([0]).collect();
    let externals: Vec<usize> = (2 + defines.len()..offsets.len()).chain([0]).collect();
    let name = 40 + 4 * (publics.len() + externals.len());
    let header = [1, 0, name, ABSENT, 40, 40 + 4 * publics.len(), ABSENT, name + 4];
    let fields = [&header[..], &publics, &externals, &[1, offsets.len(), text.len()], &offsets].concat();
    [b"Z80RMF18".into(), longs(&fields), text].concat()
}
