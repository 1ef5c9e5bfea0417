//! Loom's atomics, each with a [`Shadow`] that lets spinners wait for it.

use core::fmt;
use core::marker::PhantomData;
use std::boxed::Box;
use std::sync::Arc;

pub use core::sync::atomic::Ordering;

use Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

use super::readers::Readers;
use super::shadow::Shadow;
use super::{SETTINGS, model_has_failed, thread};

pub type AtomicBool = Atomic<bool>;
pub type AtomicU8 = Atomic<u8>;
pub type AtomicU32 = Atomic<u32>;
pub type AtomicUsize = Atomic<usize>;
pub type AtomicPtr<T> = Atomic<*mut T>;

pub fn release_is_plain_store() -> bool {
    SETTINGS.get().release_is_plain_store
}

pub fn fence(order: Ordering) {
    if !model_has_failed() {
        loom::sync::atomic::fence(order);
    }
}

pub fn after_byte_store() {}

pub fn fenced_update(update: impl FnOnce()) {
    update();
    fence(SeqCst);
}

/// A value that fits an atomic.
pub trait Bits: Copy {
    fn to_bits(self) -> u64;
    fn from_bits(bits: u64) -> Self;
}

pub struct Atomic<T> {
    real: loom::sync::atomic::AtomicU64,
    readers: Box<Readers>,
    pub(super) shadow: Arc<Shadow>,
    value: PhantomData<fn(T) -> T>,
}

impl<T: Bits> Atomic<T> {
    #[track_caller]
    pub fn new(value: T) -> Self {
        let shadow = Arc::<Shadow>::default();
        shadow.record(value.to_bits());
        Self {
            real: loom::sync::atomic::AtomicU64::new(value.to_bits()),
            readers: Box::default(),
            shadow,
            value: PhantomData,
        }
    }

    #[track_caller]
    pub fn load(&self, order: Ordering) -> T {
        if model_has_failed() {
            return T::from_bits(self.shadow.newest());
        }
        // Loom treats `SeqCst` accesses as `AcqRel`. A fence between a write
        // and a load that are both `SeqCst` restores what that loses. Users' models get no
        // such fence: it would hide their races, and only the slow paths need it.
        let is_wanted = order == SeqCst && SETTINGS.get().in_depth;
        if is_wanted && thread::with(|me| core::mem::take(&mut me.wrote_seq_cst)) {
            fence(SeqCst);
        }
        if thread::with(|me| me.retrying || me.is_rechecking) {
            // An update that declines is a load that cannot be stale.
            let (Ok(value) | Err(value)) = self.try_update(order, order, |_| None);
            return value;
        }
        self.readers.before_load();
        let bits = self.real.load(order);
        thread::with(|me| me.misled |= bits != self.shadow.newest());
        self.watch();
        T::from_bits(bits)
    }

    #[track_caller]
    pub fn store(&self, value: T, order: Ordering) {
        if release_is_plain_store() {
            // Loom may order a store before a racing update that did not read it. No CPU
            // does, and on x86 a release races the update of a waiter.
            self.update(order, Relaxed, |_| value);
        } else if !model_has_failed() {
            self.readers.before_write();
            self.real.store(value.to_bits(), order);
            self.wrote(value.to_bits(), order);
        }
    }

    #[track_caller]
    pub fn try_update(
        &self,
        success: Ordering,
        failure: Ordering,
        mut f: impl FnMut(T) -> Option<T>,
    ) -> Result<T, T> {
        if model_has_failed() {
            let old = T::from_bits(self.shadow.newest());
            return f(old).map(|_| old).ok_or(old);
        }
        self.readers.before_write();
        // Loom's own `try_update` starts with a load, which may be stale and
        // multiplies the executions. Guessing from the shadow avoids both.
        loop {
            let guess = self.shadow.newest();
            let new = f(T::from_bits(guess)).map(T::to_bits);
            let expected = if new.is_some() { guess } else { NEVER_STORED };
            match self.real.compare_exchange(expected, new.unwrap_or(0), success, failure) {
                Ok(old) => {
                    self.wrote(new.unwrap_or(0), success);
                    return Ok(T::from_bits(old));
                }
                Err(old) => {
                    // Loom orders racing stores only when they are read, and
                    // not always as they ran. Follow its choice.
                    self.shadow.record(old);
                    if f(T::from_bits(old)).is_none() {
                        self.watch();
                        return Err(T::from_bits(old));
                    }
                }
            }
        }
    }

    #[track_caller]
    pub fn update(&self, success: Ordering, failure: Ordering, mut f: impl FnMut(T) -> T) -> T {
        let (Ok(old) | Err(old)) = self.try_update(success, failure, |old| Some(f(old)));
        old
    }

    #[track_caller]
    pub fn compare_exchange(
        &self,
        old: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        self.try_update(success, failure, |seen| (seen.to_bits() == old.to_bits()).then_some(new))
    }

    /// Fails spuriously on every other call, starting with a thread's first.
    #[track_caller]
    pub fn compare_exchange_weak(
        &self,
        old: T,
        new: T,
        success: Ordering,
        failure: Ordering,
    ) -> Result<T, T> {
        let spurious = !model_has_failed()
            && thread::with(|me| {
                me.failed_spuriously = !me.failed_spuriously;
                me.misled |= me.failed_spuriously;
                me.failed_spuriously
            });
        if spurious {
            return Err(old);
        }
        self.compare_exchange(old, new, success, failure)
    }

    /// A swap that would change nothing only reads. Otherwise loom may order
    /// it after a racing unlock, which would then be lost.
    #[track_caller]
    pub fn swap(&self, new: T, order: Ordering) -> T {
        let reading = match order {
            Release => Relaxed,
            AcqRel => Acquire,
            other => other,
        };
        let if_changed = |old: T| (old.to_bits() != new.to_bits()).then_some(new);
        let (Ok(old) | Err(old)) = self.try_update(order, reading, if_changed);
        old
    }

    #[track_caller]
    pub fn fetch_add(&self, n: T, order: Ordering) -> T {
        self.update(order, Relaxed, |old| T::from_bits(old.to_bits().wrapping_add(n.to_bits())))
    }

    #[track_caller]
    pub fn fetch_sub(&self, n: T, order: Ordering) -> T {
        self.update(order, Relaxed, |old| T::from_bits(old.to_bits().wrapping_sub(n.to_bits())))
    }

    #[track_caller]
    pub fn fetch_or(&self, mask: T, order: Ordering) -> T {
        self.update(order, Relaxed, |old| T::from_bits(old.to_bits() | mask.to_bits()))
    }

    #[track_caller]
    pub fn fetch_and(&self, mask: T, order: Ordering) -> T {
        self.update(order, Relaxed, |old| T::from_bits(old.to_bits() & mask.to_bits()))
    }

    fn watch(&self) {
        thread::with(|me| me.watched.push((self.shadow.clone(), self.shadow.version())));
    }

    fn wrote(&self, bits: u64, order: Ordering) {
        self.shadow.record(bits);
        if release_is_plain_store() {
            // A recheck follows a change to what a waiter has read, or written.
            self.watch();
        }
        thread::with(|me| {
            me.wrote_seq_cst |= order == SeqCst;
            // A write ends the retry, so later loads may be stale again.
            me.retrying = false;
        });
    }
}

/// No integer or aligned pointer that the crate stores has these bits.
const NEVER_STORED: u64 = u64::MAX - 0xDEAD_BEEF_0000;

impl<T> Drop for Atomic<T> {
    fn drop(&mut self) {
        if SETTINGS.get().check_drops && !std::thread::panicking() {
            self.real.with_mut(|_| ());
        }
    }
}

impl<T: Bits> Default for Atomic<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::from_bits(0))
    }
}

impl<T: Bits + fmt::Debug> fmt::Debug for Atomic<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::from_bits(self.shadow.newest()).fmt(f)
    }
}

macro_rules! integer_bits {
    ($($integer:ty),*) => {$(
        impl Bits for $integer {
            fn to_bits(self) -> u64 {
                self as u64
            }
            fn from_bits(bits: u64) -> Self {
                bits as Self
            }
        }
    )*};
}
integer_bits!(u8, u32, usize);

impl Bits for bool {
    fn to_bits(self) -> u64 {
        self.into()
    }
    fn from_bits(bits: u64) -> Self {
        bits != 0
    }
}

impl<T> Bits for *mut T {
    fn to_bits(self) -> u64 {
        self.expose_provenance() as u64
    }
    fn from_bits(bits: u64) -> Self {
        core::ptr::with_exposed_provenance_mut(bits as usize)
    }
}
