//! How the map uses the bits of a key's hash.

/// A key's hash. Its low bits pick the bucket, and its top bits make the tag.
#[derive(Clone, Copy)]
pub(super) struct KeyHash(u64);

impl KeyHash {
    /// Mixes the hasher's result with one folded multiplication, so that a weak
    /// hasher, such as the identity, still spreads its keys.
    #[inline]
    pub(super) fn mix(hash: u64) -> Self {
        const GOLDEN_RATIO: u128 = 0x9E37_79B9_7F4A_7C15;
        let product = u128::from(hash) * GOLDEN_RATIO;
        Self((product >> 64) as u64 ^ product as u64)
    }

    /// A hash that leads to the same bucket as all hashes with these low bits.
    #[inline]
    pub(super) fn with_low_bits(bits: usize) -> Self {
        Self(bits as u64)
    }

    #[inline]
    pub(super) fn low_bits(self) -> usize {
        self.0 as usize
    }

    /// Whether a split of a bucket of this depth moves the hash to the child.
    #[inline]
    pub(super) fn moves_at(self, depth: u32) -> bool {
        self.low_bits() >> depth & 1 == 1
    }

    #[inline]
    pub(super) fn tag(self) -> Tag {
        Tag::from_byte((self.0 >> 56) as u8)
    }

    /// True for one hash in `n`, a power of two, whatever its bucket and tag.
    #[inline]
    pub(super) fn is_one_in(self, n: usize) -> bool {
        (self.0 >> 48) as usize & (n - 1) == 0
    }
}

/// Seven bits of a hash, under a set top bit that marks the lane as used.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tag(u8);

impl Tag {
    #[inline]
    pub(super) fn from_byte(byte: u8) -> Self {
        Self(byte | 0x80)
    }

    #[inline]
    pub(super) fn byte(self) -> u8 {
        self.0
    }
}
