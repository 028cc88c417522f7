//! Squeeze's first stage: one Huffman tree, stored ahead of the bits.

use super::bits::Bits;
use super::{cut_short, rle, too_large};
use crate::error::{Result, fail};

/// A negative value in a node is the symbol `!value`; symbol 256 ends the stream.
const END: i16 = !256;
const JUNK: i16 = END - 1;
const TABLE_BITS: u32 = 9;

type Node = [i16; 2];

pub fn decode(body: &[u8]) -> Result<Vec<u8>> {
    let (count, rest) = body.split_first_chunk().ok_or_else(cut_short)?;
    let count = usize::from(u16::from_le_bytes(*count));
    if count == 0 {
        return Ok(Vec::new());
    }
    if count > 256 {
        fail!(Damaged, "the Huffman tree has {count} nodes, but 256 is the most");
    }
    let (tree, stream) = rest.split_at_checked(4 * count).ok_or_else(cut_short)?;
    // A real file may have junk in a branch that its data never takes.
    let branch =
        |bytes| Some(i16::from_le_bytes(bytes)).filter(|value| (END..count as i16).contains(value)).unwrap_or(JUNK);
    let nodes: Vec<Node> = tree.as_chunks().0.iter().map(|&[a, b, c, d]| [branch([a, b]), branch([c, d])]).collect();

    let mut table = [(0, 0); 1 << TABLE_BITS];
    fill(&mut table, &nodes, 0, 0, 0);
    let mut bits = Bits::new(stream);
    let mut output = Vec::with_capacity(stream.len() * 2);
    loop {
        let (mut value, length) = table[bits.peek_low() as usize % table.len()];
        bits.skip(length.into());
        while value >= 0 && !bits.overrun() {
            value = nodes[value as usize][bits.peek_low() as usize & 1];
            bits.skip(1);
        }
        if bits.overrun() {
            return Err(cut_short());
        }
        match value {
            END => return Ok(output),
            JUNK => fail!(Damaged, "the Huffman tree points outside itself"),
            _ => {}
        }
        if output.len() == rle::MAX_PACKED {
            return Err(too_large());
        }
        output.push(!value as u8);
    }
}

/// Records where each run of bits leads: to a symbol, or to the node to go on from.
fn fill(table: &mut [(i16, u8)], nodes: &[Node], value: i16, code: usize, length: u8) {
    if value < 0 || u32::from(length) == TABLE_BITS {
        table[code..].iter_mut().step_by(1 << length).for_each(|slot| *slot = (value, length));
        return;
    }
    for (bit, &child) in nodes[value as usize].iter().enumerate() {
        fill(table, nodes, child, code | bit << length, length + 1);
    }
}
