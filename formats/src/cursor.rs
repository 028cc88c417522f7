//! Reading the fields of a record, with the bounds checked.

/// Reads fields, which are little-endian unless a method says otherwise. Every method gives `None` at the end of the data.
#[derive(Clone)]
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    /// The data from `offset` on, which is none if `offset` lies beyond the end.
    pub fn at(data: &'a [u8], offset: usize) -> Self {
        Cursor(data.get(offset..).unwrap_or_default())
    }

    pub fn more(&self) -> bool {
        !self.0.is_empty()
    }

    pub fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    pub fn word(&mut self) -> Option<u16> {
        Some(u16::from_le_bytes([self.byte()?, self.byte()?]))
    }

    pub fn long(&mut self) -> Option<u32> {
        Some(u32::from_le_bytes(*self.take(4)?.first_chunk()?))
    }

    /// A big-endian word.
    pub fn big_word(&mut self) -> Option<u16> {
        self.word().map(u16::swap_bytes)
    }

    /// A big-endian long.
    pub fn big_long(&mut self) -> Option<u32> {
        self.long().map(u32::swap_bytes)
    }

    /// A length byte and that many bytes.
    pub fn counted(&mut self) -> Option<&'a [u8]> {
        let length = self.byte()?;
        self.take(length.into())
    }

    /// An index of Intel's and Microsoft's OMF: one byte, or two if the first has its top bit set.
    pub fn index(&mut self) -> Option<usize> {
        let first = usize::from(self.byte()?);
        Some(if first < 0x80 { first } else { (first & 0x7F) << 8 | usize::from(self.byte()?) })
    }

    /// An OMF base: a group, a segment and, if there is no segment, a frame. Gives the segment.
    pub fn base(&mut self) -> Option<usize> {
        self.index()?;
        let segment = self.index()?;
        if segment == 0 {
            self.word()?;
        }
        Some(segment)
    }

    /// The bytes before the next NUL, which is passed over.
    pub fn c_string(&mut self) -> Option<&'a [u8]> {
        let text = self.take(memchr::memchr(0, self.0)?)?;
        self.byte().map(|_| text)
    }
}
