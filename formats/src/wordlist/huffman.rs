//! Building Huffman trees in the database's form: bytes in preorder, where a leaf is 170 plus its
//! symbol and any other node is the position of its right child.

use super::MAX_ALPHABET;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub const LEAF: u8 = 170;

pub type Counts = [usize; MAX_ALPHABET];

pub struct Tree {
    pub bytes: Vec<u8>,
    /// Each symbol's path from the root.
    pub codes: Vec<Vec<bool>>,
}

enum Node {
    Leaf(usize),
    Inner(usize, usize),
}

impl Tree {
    /// The tree for the symbols that occur. With only one, its code has no bits.
    pub fn new(counts: &Counts) -> Self {
        let mut nodes: Vec<Node> = (0..MAX_ALPHABET).map(Node::Leaf).collect();
        let occurring = counts.iter().copied().zip(0..).filter(|&(count, _)| count > 0);
        let mut heap: BinaryHeap<_> = occurring.map(Reverse).collect();
        let mut tree = Tree { bytes: Vec::new(), codes: vec![Vec::new(); MAX_ALPHABET] };
        while let Some(Reverse((weight, left))) = heap.pop() {
            match heap.pop() {
                Some(Reverse((other, right))) => {
                    heap.push(Reverse((weight + other, nodes.len())));
                    nodes.push(Node::Inner(left, right));
                }
                None => tree.lay_out(&nodes, left, Vec::new()),
            }
        }
        tree
    }

    fn lay_out(&mut self, nodes: &[Node], node: usize, path: Vec<bool>) {
        match nodes[node] {
            Node::Leaf(symbol) => {
                self.bytes.push(LEAF + symbol as u8);
                self.codes[symbol] = path;
            }
            Node::Inner(left, right) => {
                let position = self.bytes.len();
                self.bytes.push(0);
                self.lay_out(nodes, left, [&path[..], &[false]].concat());
                self.bytes[position] = self.bytes.len() as u8;
                self.lay_out(nodes, right, [&path[..], &[true]].concat());
            }
        }
    }

    /// The bits that symbols with these counts take.
    pub fn cost(&self, counts: &Counts) -> usize {
        counts.iter().zip(&self.codes).map(|(count, code)| count * code.len()).sum()
    }
}
