//! The randomness that keys the maps' hashers. It comes from the system, through `std`.

use core::hash::BuildHasher;
use core::ptr;
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::alloc::{self, GlobalAlloc, Layout, System};

use crossbeam_utils::CachePadded;
use foldhash::SharedSeed;

pub(crate) use std::hash::RandomState as SipHash;

/// SipHash with a new random key.
#[inline(never)] // It reads a thread-local of `std`'s: see `PerThread`.
pub(crate) fn sip_hash() -> SipHash {
    let _errno = super::errno::keep();
    SipHash::new()
}

pub(crate) fn random() -> u64 {
    sip_hash().hash_one(0_u8)
}

/// The part of foldhash's key that all maps share.
///
/// A map may outlive the plugin that made it, so the seed cannot lie in a static, nor come from
/// the plugin's global allocator. It lies in a block that is never freed, and that has its cache
/// line to itself, since every hash reads it.
pub(crate) fn shared() -> &'static SharedSeed {
    // This is no `OnceLock`, which the child of a `fork` could find locked for ever.
    static SEED: CachePadded<AtomicPtr<SharedSeed>> =
        CachePadded::new(AtomicPtr::new(ptr::null_mut()));
    let layout = Layout::new::<CachePadded<SharedSeed>>();
    loop {
        // SAFETY: a seed is written before it is published, and is then never freed. Acquire
        // pairs with the Release below.
        if let Some(seed) = unsafe { SEED.load(Acquire).as_ref() } {
            return seed;
        }
        // SAFETY: the size is not zero, and the block is private until the exchange succeeds.
        unsafe {
            let new = System.alloc(layout).cast::<SharedSeed>();
            if new.is_null() {
                alloc::handle_alloc_error(layout);
            }
            new.write(SharedSeed::from_u64(random()));
            // Release pairs with the Acquire above.
            if SEED.compare_exchange(ptr::null_mut(), new, Release, Relaxed).is_err() {
                System.dealloc(new.cast(), layout);
            }
        }
    }
}
