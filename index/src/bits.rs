//! Bit streams. Fields are packed from the least significant bit of each byte upwards.

/// The widest field: it and up to seven pending bits must fit one 64-bit word.
const MAX_WIDTH: u32 = 56;

/// The number of bits in `value` without its leading zeros.
pub(crate) fn bit_len(value: u32) -> u32 {
    u32::BITS - value.leading_zeros()
}

/// The number of bits in a field that holds any value below `limit`; at least one.
pub(crate) fn width_below(limit: u32) -> u32 {
    bit_len(limit.saturating_sub(1)).max(1)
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

    /// Moves the page into `page` and starts an empty one.
    pub(crate) fn finish_into(&mut self, page: &mut [u8]) {
        page.copy_from_slice(&self.buffer[..self.payload()]);
        self.buffer.fill(0);
        self.position = 0;
        self.pending = 0;
    }
}

/// Reads zeros beyond the end of its bytes; [`overran`](Self::overran) tells whether it has.
pub(crate) struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// The next `width` bits, which stay unread.
    #[inline]
    pub(crate) fn peek(&self, width: u32) -> u64 {
        debug_assert!(width <= MAX_WIDTH);
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        (u64::from_le_bytes(word) >> (self.position % 8)) & ((1 << width) - 1)
    }

    #[inline]
    pub(crate) fn read(&mut self, width: u32) -> u64 {
        let value = self.peek(width);
        self.position += width as usize;
        value
    }

    pub(crate) fn overran(&self) -> bool {
        self.position > self.bytes.len() * 8
    }
}
