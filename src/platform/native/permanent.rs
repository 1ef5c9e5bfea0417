//! Memory that outlives this copy of the library, and numbers that no other copy gives out.
//!
//! A host and a plugin may each link the library, and share a lock. Each then has statics of
//! its own, and the plugin's vanish when it is unloaded. So whatever a lock refers to lies in
//! a block that is never freed, and the block's address makes its numbers unique.

use core::ptr::{self, NonNull};
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize};
use std::alloc::{GlobalAlloc, Layout, System};

use crossbeam_utils::CachePadded;

/// A block's size and alignment. A large block gives many ids, and only the pages in use take up
/// memory. A 32-bit system needs no ids, and may have little memory.
const BLOCK_SIZE: usize = if usize::BITS == 64 { 1 << 18 } else { 1 << 12 };

/// The bits of an address that say which block it is in. Few systems give a program an
/// address above 2⁴⁸, and a block that lies there gives no ids.
const BLOCK_MASK: usize = ((1_u64 << 48) - BLOCK_SIZE as u64) as usize;

/// Indices are allocated in batches of this size, by this many stripes of threads. Threads that create
/// many locks would otherwise contend for one counter.
const BATCH_SIZE: usize = 1024;
const STRIPE_COUNT: usize = 32;

/// # Safety
///
/// All zero bytes must be the value that `zeroed` returns.
pub(crate) unsafe trait Zeroable: Sync + 'static {
    #[allow(dead_code, reason = "only a model builds the value")]
    fn zeroed() -> Self;
}

/// A value in a block of its own.
pub(crate) struct Permanent<T> {
    /// Each new sharer reads it, so it has a cache line of its own.
    block: CachePadded<AtomicPtr<T>>,
    is_allocation_started: AtomicBool,
    next_batch_index: CachePadded<AtomicUsize>,
    /// The next index of each stripe's batch. A multiple of `BATCH_SIZE` means that none is left.
    next_indices: [CachePadded<AtomicUsize>; STRIPE_COUNT],
}

/// Declares a static [`Permanent`].
macro_rules! permanent {
    (static $name:ident: $type:ty) => {
        static $name: $crate::platform::permanent::Permanent<$type> =
            $crate::platform::permanent::Permanent::new();
    };
}
pub(crate) use permanent;

impl<T: Zeroable> Permanent<T> {
    pub(crate) const fn new() -> Self {
        const { assert!(size_of::<T>() <= BLOCK_SIZE || usize::BITS < 64) };
        Self {
            block: CachePadded::new(AtomicPtr::new(ptr::null_mut())),
            is_allocation_started: AtomicBool::new(false),
            next_batch_index: CachePadded::new(AtomicUsize::new(0)),
            next_indices: [const { CachePadded::new(AtomicUsize::new(0)) }; _],
        }
    }

    #[inline]
    fn get(&self) -> Option<&'static T> {
        // SAFETY: a block starts as a valid value, and is never freed. Acquire pairs with
        // the store in `allocate`.
        unsafe { self.block.load(Acquire).as_ref() }
    }

    /// The first call allocates the value, and passes it to `initialize`. It returns `None` if that
    /// allocation has failed, or is in progress on another thread.
    #[inline]
    pub(crate) fn get_or_allocate(&self, initialize: fn(&T)) -> Option<&'static T> {
        self.get().or_else(|| self.allocate(initialize))
    }

    #[cold]
    fn allocate(&self, initialize: fn(&T)) -> Option<&'static T> {
        if size_of::<T>() <= BLOCK_SIZE
            && !self.is_allocation_started.load(Relaxed)
            && !self.is_allocation_started.swap(true, Relaxed)
        {
            let block: NonNull<T> = allocate_block()?.cast();
            // SAFETY: the block is large enough and aligned, and zeros are a valid value.
            initialize(unsafe { block.as_ref() });
            block.expose_provenance();
            // Release pairs with the Acquire in `get`.
            self.block.store(block.as_ptr(), Release);
        }
        self.get()
    }

    /// An index that no other call has returned. One thread's indices are mostly consecutive.
    pub(crate) fn allocate_index(&self) -> usize {
        let next_index = &self.next_indices[super::process::thread_number() % STRIPE_COUNT];
        let increment = |index: usize| (!index.is_multiple_of(BATCH_SIZE)).then_some(index + 1);
        next_index.try_update(Relaxed, Relaxed, increment).unwrap_or_else(|_| {
            let first_index = self.next_batch_index.fetch_add(BATCH_SIZE, Relaxed);
            // If two threads race here, the rest of one batch stays unused.
            next_index.store(first_index + 1, Relaxed);
            first_index
        })
    }

    /// The address at `offset` in the block that `id` identifies.
    ///
    /// # Safety
    ///
    /// `id` must come from `make_id` for the value of this static, in any copy of this library. That
    /// value's allocation must happen before this call, and `offset` must lie within it.
    #[inline(always)]
    pub(crate) unsafe fn get_field<F>(&self, id: usize, offset: usize) -> NonNull<F> {
        let address = (id & BLOCK_MASK) | offset;
        // Miri warns of a cast from an integer, and runs only one copy.
        let field: *mut T = match cfg!(miri) {
            true => self.block.load(Relaxed).with_addr(address),
            false => ptr::with_exposed_provenance_mut(address),
        };
        // SAFETY: no block lies at address 0.
        unsafe { NonNull::new_unchecked(field.cast()) }
    }
}

/// Puts `index` into the bits that the address of the permanent `value` leaves free, if it fits:
/// 34 bits on a 64-bit CPU. The result has the low bits of `index`. It is not 0, nor another block's id,
/// nor an address outside the block.
pub(crate) fn make_id<T>(value: *const T, index: usize) -> Option<usize> {
    let high_bits = usize::try_from(((index / BLOCK_SIZE) as u64).checked_mul(1 << 48)?).ok()?;
    (value.addr() & !BLOCK_MASK == 0).then_some(high_bits | value.addr() | (index % BLOCK_SIZE))
}

/// Whether `id` identifies the permanent `value`.
#[inline(always)]
pub(crate) fn is_id_of<T>(id: usize, value: &T) -> bool {
    id & BLOCK_MASK == ptr::from_ref(value).addr()
}

/// A number that is not 0, and that no call in any copy of the library has returned before.
///
/// # Panics
///
/// If not even one byte can be allocated.
pub(crate) fn unique_number() -> usize {
    /// The numbers are the addresses of bytes that are never freed.
    static LAST: AtomicPtr<u8> = AtomicPtr::new(ptr::null_mut());
    // Miri runs one copy, and would report a block as a leak.
    if cfg!(miri) {
        static DRAWN: AtomicUsize = AtomicUsize::new(0);
        return DRAWN.fetch_add(1, Relaxed) + 1;
    }
    let successor = |last: *mut u8| {
        Some(last.wrapping_add(1)).filter(|next| !last.is_null() && next.addr() % BLOCK_SIZE != 0)
    };
    let start_block = || match allocate_block() {
        Some(first) => {
            LAST.store(first.as_ptr(), Relaxed);
            first.as_ptr()
        }
        None => {
            let _errno = super::errno::keep();
            // SAFETY: the size is not zero.
            let byte = unsafe { System.alloc(Layout::new::<u8>()) };
            assert!(!byte.is_null(), "no memory for a thread's id");
            byte
        }
    };
    let last = LAST.try_update(Relaxed, Relaxed, successor).ok();
    last.and_then(successor).unwrap_or_else(start_block).addr()
}

/// A block of zeros. It does not come from the global allocator, which may use our locks, or
/// go away with its plugin. After one failure it does not try again, since that takes a system call.
fn allocate_block() -> Option<NonNull<u8>> {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    if HAS_FAILED.load(Relaxed) {
        return None;
    }
    let _errno = super::errno::keep();
    // Twice the size holds an aligned block. Asking for the alignment would touch every page.
    let start: *mut u8 = cfg_select! {
        any(target_os = "linux", target_os = "android", target_os = "freebsd", target_vendor = "apple") => {{
            let access = libc::PROT_READ | libc::PROT_WRITE;
            let kind = libc::MAP_PRIVATE | libc::MAP_ANON;
            // SAFETY: a new mapping disturbs no other.
            let start = unsafe { libc::mmap(ptr::null_mut(), 2 * BLOCK_SIZE, access, kind, -1, 0) };
            if start == libc::MAP_FAILED { ptr::null_mut() } else { start.cast() }
        }}
        _ => {{
            // SAFETY: the size is not zero.
            unsafe { System.alloc_zeroed(Layout::new::<[u8; 2 * BLOCK_SIZE]>()) }
        }}
    };
    HAS_FAILED.fetch_or(start.is_null(), Relaxed);
    NonNull::new(start.map_addr(|start| start.next_multiple_of(BLOCK_SIZE)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blocks_ids_identify_it_until_they_run_out() {
        let block: *const u8 = ptr::without_provenance(5 * BLOCK_SIZE);
        let id_count = 1 << (usize::BITS - BLOCK_MASK.count_ones());
        let ids = [0, 1, id_count / 2, id_count - 1].map(|index| make_id(block, index).unwrap());
        assert!(ids.is_sorted_by(|a, b| a < b));
        assert_eq!(ids.map(|id| id & BLOCK_MASK), [block.addr(); 4]);
        assert_eq!(make_id(block, id_count), None);
    }

    #[test]
    fn no_number_is_given_twice() {
        let numbers: std::collections::HashSet<_> =
            (0..BLOCK_SIZE + 9).map(|_| unique_number()).collect();
        assert_eq!(numbers.len(), BLOCK_SIZE + 9);
    }
}
