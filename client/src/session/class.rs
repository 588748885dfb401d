//! Result classes: all that the server learns of how much a search fetches.

/// Room for 10, 40, 160, … hits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Class(u64);

impl Class {
    /// The class of a default search.
    pub const SMALLEST: Self = Self(10);

    /// Beyond any collection, and far from overflowing.
    const LARGEST: Self = Self(10 << 36);

    pub fn holding(hits: u64) -> Self {
        let mut class = Self::SMALLEST;
        while class.0 < hits && class < Self::LARGEST {
            class = class.next();
        }
        class
    }

    pub fn next(self) -> Self {
        Self(self.0 * 4).min(Self::LARGEST)
    }

    pub fn size(self) -> u64 {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn classes_grow_fourfold_from_ten() {
        let sizes = [0, 10, 11, 40, 41, 10_000].map(|hits| Class::holding(hits).size());
        assert_eq!(sizes, [10, 10, 40, 40, 160, 10_240]);
        assert!(Class::holding(u64::MAX) == Class::LARGEST);
    }
}
