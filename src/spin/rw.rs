use core::marker::PhantomData;

use lock_api::{
    GuardNoSend as Token, RawRwLock, RawRwLockDowngrade, RawRwLockUpgrade,
    RawRwLockUpgradeDowngrade,
};

use super::relax::{Backoff, Relax, relax_at_most, wait_as_next};
use super::ticket_queue::TicketQueue;
use crate::platform::atomic::AtomicU32;
use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release};
use crate::platform::constant;

/// Many readers or one writer: a word of state, and queues for waiters that keep
/// failing (after Linux's qrwlock, by Waiman Long). It is a raw lock for
/// [`lock_api::RwLock`], with upgrades and downgrades.
///
/// Twelve bytes. Taking it and releasing it cost one read-modify-write each.
/// Nobody starves: a writer stops new readers at once, and a waiter that has
/// failed a few times queues, and is served in its turn.
///
/// Choose it where threads cannot sleep and reads are long enough to overlap.
/// A second read on one thread deadlocks if a writer arrives between the two.
/// An upgradable read delays no plain reader, whoever waits for it.
///
/// # Panics
///
/// Locking panics if 2^27 readers hold the lock, which takes forgotten guards.
///
/// ```
/// use lockwork::{lock_api::RwLock, spin::{RwSpinLock, Spin}};
///
/// let limit = RwLock::<RwSpinLock<Spin>, _>::new(1);
/// *limit.write() += 1;
/// assert_eq!(*limit.read() + *limit.read(), 4);
/// ```
#[derive(Debug, Default)]
pub struct RwSpinLock<R = Backoff> {
    // Invariants:
    // 1. At most one of `WRITER` and `UPGRADABLE` is set, by one thread.
    // 2. No reader enters while `WRITER` is set, and the writer enters only once it
    //    has seen a count of zero. A reader that is refused may be counted briefly.
    // 3. Only the head of `reader_queue` sets and clears `READER_RESERVED`, and only
    //    the head of `writer_queue` does so with `WRITER_RESERVED`.
    // 4. Every write is a read-modify-write, so an `Acquire` pairs with every
    //    `Release` before it.
    state: AtomicU32,
    /// Readers have their own queue, or one would wait behind a thread that waits
    /// for the upgradable reader.
    reader_queue: TicketQueue,
    /// Writers and upgradable readers.
    writer_queue: TicketQueue,
    strategy: PhantomData<fn() -> R>,
}

/// A writer is inside, or waits for the last readers to leave.
const WRITER: u32 = 1;
/// The one reader that may become a writer is inside. It is not in the count.
const UPGRADABLE: u32 = 2;
/// The head of `writer_queue` goes before any other writer or upgradable reader.
const WRITER_RESERVED: u32 = 4;
/// The head of `reader_queue` goes before any writer or upgradable reader.
const READER_RESERVED: u32 = 8;
/// The bits that keep out a new writer or upgradable reader.
const WRITER_CONFLICTS: u32 = WRITER | UPGRADABLE | WRITER_RESERVED | READER_RESERVED;
/// One reader. The bits from here up count them.
const READER: u32 = 16;
/// The count's top bit. Readers stop here, long before it could wrap.
const TOO_MANY_READERS: u32 = 1 << 31;

/// How often a waiter tries before it queues. With `Backoff` these tries take a few
/// microseconds, and end before it yields. Queueing at once would be fair, but would move
/// the lock to another core at every acquisition.
const TRIES_BEFORE_QUEUEING: u32 = 18;

impl<R: Relax> RwSpinLock<R> {
    /// Adds `share` to the state, unless a bit of `conflicts` is set.
    #[inline]
    fn try_add(&self, share: u32, conflicts: u32) -> bool {
        let mut state = self.state.load(Relaxed);
        while state & conflicts == 0 {
            // Acquire pairs with the Release in `exchange`.
            match self.state.compare_exchange(state, state.wrapping_add(share), Acquire, Relaxed) {
                Ok(_) => return true,
                Err(newer) => state = newer,
            }
        }
        false
    }

    /// Gives up the share `held` for the share `kept`, in one step.
    #[inline]
    fn exchange(&self, held: u32, kept: u32) {
        // Release pairs with every Acquire in this file.
        self.state.fetch_sub(held.wrapping_sub(kept), Release);
    }

    #[inline]
    fn try_write(&self) -> bool {
        // Acquire pairs with the Release in `exchange`.
        self.state.compare_exchange(0, WRITER, Acquire, Relaxed).is_ok()
    }

    #[cold]
    fn add_when_free(&self, share: u32, conflicts: u32) {
        assert!(self.state.load(Relaxed) < TOO_MANY_READERS, "an RwLock has too many readers");
        if relax_at_most::<R>(TRIES_BEFORE_QUEUEING, || self.try_add(share, conflicts)) {
            return;
        }
        let (queue, reservation) = match share {
            READER => (&self.reader_queue, READER_RESERVED),
            _ => (&self.writer_queue, WRITER_RESERVED),
        };
        queue.run_at_head::<R>(|| {
            self.state.fetch_add(reservation, Relaxed);
            wait_as_next::<R>(|| self.try_add(share, conflicts & !reservation));
            self.state.fetch_sub(reservation, Relaxed);
        });
    }

    #[cold]
    fn read_contended(&self) {
        self.state.fetch_sub(READER, Relaxed);
        self.add_when_free(READER, WRITER);
    }

    #[cold]
    fn write_contended(&self) {
        self.add_when_free(WRITER, WRITER_CONFLICTS);
        self.wait_for_readers();
    }

    fn wait_for_readers(&self) {
        // Acquire pairs with the Release in `exchange`.
        wait_as_next::<R>(|| self.state.load(Acquire) < READER);
    }
}

// SAFETY: invariants 1 and 2.
unsafe impl<R: Relax> RawRwLock for RwSpinLock<R> {
    const INIT: Self = constant!(Self {
        state: AtomicU32::new(0),
        reader_queue: TicketQueue::new(),
        writer_queue: TicketQueue::new(),
        strategy: PhantomData,
    });

    type SharedGuard = Token;
    type ExclusiveGuard = Token;

    #[inline]
    fn lock_shared(&self) -> Token {
        // Unlike a compare-and-swap, an addition never fails for another reader.
        // Acquire pairs with the Release in `exchange`.
        if self.state.fetch_add(READER, Acquire) & (WRITER | TOO_MANY_READERS) != 0 {
            self.read_contended();
        }
        Token::new()
    }

    #[inline]
    fn try_lock_shared(&self) -> Option<Token> {
        self.try_add(READER, WRITER | TOO_MANY_READERS).then(Token::new)
    }

    #[inline]
    unsafe fn unlock_shared(&self, _: Token) {
        self.exchange(READER, 0);
    }

    #[inline]
    fn lock_exclusive(&self) -> Token {
        if !self.try_write() {
            self.write_contended();
        }
        Token::new()
    }

    #[inline]
    fn try_lock_exclusive(&self) -> Option<Token> {
        self.try_write().then(Token::new)
    }

    #[inline]
    unsafe fn unlock_exclusive(&self, _: Token) {
        self.exchange(WRITER, 0);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.state.load(Relaxed) != 0
    }

    #[inline]
    fn is_locked_exclusive(&self) -> bool {
        self.state.load(Relaxed) & WRITER != 0
    }
}

// SAFETY: invariants 1 and 2. An upgrade swaps one bit for the other in one step,
// so no writer comes between.
unsafe impl<R: Relax> RawRwLockUpgrade for RwSpinLock<R> {
    type UpgradableGuard = Token;

    #[inline]
    fn lock_upgradable(&self) -> Token {
        self.try_lock_upgradable().unwrap_or_else(|| {
            self.add_when_free(UPGRADABLE, WRITER_CONFLICTS);
            Token::new()
        })
    }

    #[inline]
    fn try_lock_upgradable(&self) -> Option<Token> {
        self.try_add(UPGRADABLE, WRITER_CONFLICTS | TOO_MANY_READERS).then(Token::new)
    }

    #[inline]
    unsafe fn unlock_upgradable(&self, _: Token) {
        self.exchange(UPGRADABLE, 0);
    }

    #[inline]
    unsafe fn upgrade(&self, token: Token) -> Token {
        // It never queues: the head of `writer_queue` may be waiting for us.
        self.exchange(UPGRADABLE, WRITER);
        self.wait_for_readers();
        token
    }

    #[inline]
    unsafe fn try_upgrade(&self, token: Token) -> Result<Token, Token> {
        let any_reader = !(READER - 1);
        if self.try_add(WRITER.wrapping_sub(UPGRADABLE), any_reader) {
            Ok(token)
        } else {
            Err(token)
        }
    }
}

// SAFETY: one step gives up the one share and takes the other.
unsafe impl<R: Relax> RawRwLockDowngrade for RwSpinLock<R> {
    #[inline]
    unsafe fn downgrade(&self, token: Token) -> Token {
        self.exchange(WRITER, READER);
        token
    }
}

// SAFETY: one step gives up the one share and takes the other.
unsafe impl<R: Relax> RawRwLockUpgradeDowngrade for RwSpinLock<R> {
    #[inline]
    unsafe fn downgrade_upgradable(&self, token: Token) -> Token {
        self.exchange(UPGRADABLE, READER);
        token
    }

    #[inline]
    unsafe fn downgrade_to_upgradable(&self, token: Token) -> Token {
        self.exchange(WRITER, UPGRADABLE);
        token
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;

    #[test]
    fn readers_are_refused_before_their_count_wraps() {
        let lock = <RwSpinLock>::default();
        lock.state.store(TOO_MANY_READERS - READER, Relaxed);
        lock.lock_shared();
        assert!(lock.try_lock_shared().is_none() && lock.try_lock_upgradable().is_none());
        // An upgradable reader would join the count by a downgrade.
        for acquire in [RwSpinLock::lock_shared, RwSpinLock::lock_upgradable] {
            let panic = catch_unwind(AssertUnwindSafe(|| _ = acquire(&lock))).unwrap_err();
            assert_eq!(panic.downcast_ref(), Some(&"an RwLock has too many readers"));
        }
        assert_eq!(lock.state.load(Relaxed), TOO_MANY_READERS);
    }
}
