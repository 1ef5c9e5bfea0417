//! The maps' default hasher.

use core::fmt;
use core::hash::{BuildHasher, Hasher};

use foldhash::fast::{FoldHasher, SeedableRandomState};

use crate::platform::seeds;

/// The default hasher of a [`HashMap`](super::HashMap): fast, and keyed at random.
///
/// It is [foldhash](https://docs.rs/foldhash), but that may change. In loom mode its key
/// is fixed.
///
/// **It is the map that resists flooding, and not this hasher.** Somebody who can watch
/// a program's timing may find keys that collide. This crate's maps and sets stay fast
/// even then, because they find colliding keys by a second hash, which is SipHash. In any other
/// map, use [`std::hash::RandomState`] for keys that an attacker may choose.
///
/// ```
/// use {lockwork::collections::RandomState, std::hash::BuildHasher};
///
/// let state = RandomState::new();
/// assert_eq!(state.hash_one("key"), state.clone().hash_one("key"));
/// assert_ne!(state.hash_one("key"), RandomState::new().hash_one("key"));
/// ```
// foldhash's own `RandomState` reads a static as it hashes. Two copies of this library would
// then disagree about a map that they share.
#[derive(Clone)]
pub struct RandomState(SeedableRandomState);

impl RandomState {
    /// A state with a fresh key.
    ///
    /// ```
    /// # use lockwork::{collections::RandomState, sync::HashMap};
    /// let map = HashMap::<u8, u8>::with_hasher(RandomState::new());
    /// ```
    pub fn new() -> Self {
        Self(SeedableRandomState::with_seed(seeds::random(), seeds::shared()))
    }
}

impl Default for RandomState {
    fn default() -> Self {
        Self::new()
    }
}

impl BuildHasher for RandomState {
    type Hasher = DefaultHasher;

    #[inline]
    fn build_hasher(&self) -> DefaultHasher {
        DefaultHasher(self.0.build_hasher())
    }
}

impl fmt::Debug for RandomState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RandomState").finish_non_exhaustive()
    }
}

/// The hasher that a [`RandomState`] builds.
///
/// ```
/// use {lockwork::collections::RandomState, std::hash::{BuildHasher, Hasher}};
///
/// let mut hasher = RandomState::new().build_hasher();
/// hasher.write(b"key");
/// let hash: u64 = hasher.finish();
/// ```
#[derive(Clone)]
pub struct DefaultHasher(FoldHasher<'static>);

/// foldhash takes an integer much faster than its bytes. The methods for signed integers call
/// these.
macro_rules! forward {
    ($($method:ident($input:ty)),+) => {$(
        #[inline]
        fn $method(&mut self, input: $input) {
            self.0.$method(input);
        }
    )+};
}

impl Hasher for DefaultHasher {
    forward!(write(&[u8]), write_u8(u8), write_u16(u16), write_u32(u32));
    forward!(write_u64(u64), write_u128(u128), write_usize(usize));

    #[inline]
    fn finish(&self) -> u64 {
        self.0.finish()
    }
}

impl fmt::Debug for DefaultHasher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DefaultHasher").finish_non_exhaustive()
    }
}
