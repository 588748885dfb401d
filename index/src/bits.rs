//! Bit streams. Fields are packed from the least significant bit of each byte upwards.

/// The widest field: it and up to seven pending bits must fit one 64-bit word.
const MAX_WIDTH: u32 = 56;

/// The number of bits in a field that holds any value below `limit`; at least one.
pub(crate) fn width_below(limit: u32) -> u32 {
    limit.saturating_sub(1).max(1).ilog2() + 1
}

/// Fills one page at a time.
pub(crate) struct BitWriter {
    /// The page, and eight spare bytes so that every write can store a whole word.
    buffer: Vec<u8>,
    position: usize,
    /// The bits of the last, partly filled byte.
    pending: u64,
}

impl BitWriter {
    pub(crate) fn new(payload: usize) -> Self {
        Self {
            buffer: vec![0; payload + 8],
            position: 0,
            pending: 0,
        }
    }

    fn payload(&self) -> usize {
        self.buffer.len() - 8
    }

    /// Whether the page has room for `bits` more.
    #[inline]
    pub(crate) fn fits(&self, bits: u32) -> bool {
        self.position + bits as usize <= self.payload() * 8
    }

    #[inline]
    pub(crate) fn write(&mut self, value: u64, width: u32) {
        debug_assert!(width <= MAX_WIDTH && value >> width == 0 && self.fits(width));
        let used = (self.position % 8) as u32;
        let word = self.pending | value << used;
        self.buffer[self.position / 8..][..8].copy_from_slice(&word.to_le_bytes());
        self.pending = word >> ((used + width) & !7);
        self.position += width as usize;
    }

    /// Appends the bytes that have been written to `out`, and starts an empty page.
    pub(crate) fn append_to(&mut self, out: &mut Vec<u8>) {
        let written = &mut self.buffer[..self.position.div_ceil(8)];
        out.extend_from_slice(written);
        written.fill(0);
        self.position = 0;
        self.pending = 0;
    }

    /// Moves the page into `page` and starts an empty one.
    pub(crate) fn finish_into(&mut self, page: &mut [u8]) {
        page.copy_from_slice(&self.buffer[..self.payload()]);
        self.buffer.fill(0);
        self.position = 0;
        self.pending = 0;
    }
}

/// Reads without a branch on the position, and gives zeros beyond the end.
pub(crate) struct BitReader<'a> {
    /// At least eight bytes.
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    /// Refuses fewer than eight bytes, which is less than any page.
    pub(crate) fn new(bytes: &'a [u8]) -> Option<Self> {
        (bytes.len() >= 8).then_some(Self { bytes, position: 0 })
    }

    /// The next `width` bits, which stay unread.
    #[inline]
    pub(crate) fn peek(&self, width: u32) -> u64 {
        debug_assert!(width <= MAX_WIDTH);
        let at = (self.position / 8).min(self.bytes.len() - 8);
        let word = self.bytes[at..].first_chunk().copied().unwrap_or_default();
        let skipped = (self.position - 8 * at) as u32;
        u64::from_le_bytes(word).unbounded_shr(skipped) & ((1 << width) - 1)
    }

    #[inline]
    pub(crate) fn read(&mut self, width: u32) -> u64 {
        let value = self.peek(width);
        self.position += width as usize;
        value
    }

    /// The number of bits that have been read.
    pub(crate) fn position(&self) -> usize {
        self.position
    }

    /// Goes on reading at bit `position`.
    #[inline]
    pub(crate) fn seek(&mut self, position: usize) {
        self.position = position;
    }

    /// Whether more bits have been read than there are.
    pub(crate) fn overran(&self) -> bool {
        self.position > self.bytes.len() * 8
    }
}
