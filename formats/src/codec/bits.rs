//! Reading a bit stream. Bits past the end read as zero; decoders ask [`Bits::overrun`].

pub struct Bits<'a> {
    data: &'a [u8],
    position: usize,
}

impl<'a> Bits<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, position: 0 }
    }

    #[inline]
    fn word(&self) -> [u8; 8] {
        let rest = self.data.get(self.position / 8..).unwrap_or_default();
        rest.first_chunk().copied().unwrap_or_else(|| {
            let mut word = [0; 8];
            word[..rest.len()].copy_from_slice(rest);
            word
        })
    }

    /// At least 57 bits of a most-significant-first stream; the next one is the top bit.
    #[inline]
    pub fn peek_high(&self) -> u64 {
        u64::from_be_bytes(self.word()) << (self.position % 8)
    }

    /// At least 57 bits of a least-significant-first stream; the next one is the bottom bit.
    #[inline]
    pub fn peek_low(&self) -> u64 {
        u64::from_le_bytes(self.word()) >> (self.position % 8)
    }

    #[inline]
    pub fn skip(&mut self, count: u32) {
        self.position += count as usize;
    }

    /// Takes 1 to 32 bits, most significant first.
    #[inline]
    pub fn take(&mut self, count: u32) -> usize {
        let value = self.peek_high() >> (64 - count);
        self.skip(count);
        value as usize
    }

    #[inline]
    pub fn overrun(&self) -> bool {
        self.position > self.data.len() * 8
    }

    /// How many bits have been read.
    pub fn position(&self) -> usize {
        self.position
    }

    pub fn bytes_used(&self) -> usize {
        self.position.div_ceil(8)
    }
}
