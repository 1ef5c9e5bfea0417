use core::marker::PhantomData;

use super::protocol::{Protocol, Side};
use crate::bridge::bridge;
use crate::platform::atomic::AtomicBool;
use crate::platform::atomic::Ordering::{Acquire, Release};
use crate::platform::unless_loom;
use crate::raw::{RawLock, Token};
use crate::spin::relax::{Backoff, Relax, retry, wait_as_next};

/// Two flags and a turn, using only loads and stores (Peterson, 1981).
///
/// The algorithm serves two threads, so each acquisition first claims one of
/// two sides with a swap, which makes it sound for any number. Five bytes. It
/// is fair between those two threads, but a free side goes to whichever thread is quickest. An
/// acquisition costs that swap and two full fences.
///
/// Choose it to study the algorithm: every other lock here is faster.
///
/// ```
/// use lockwork::{Mutex, spin::PetersonLock};
///
/// let count = Mutex::<PetersonLock, _>::new(0);
/// *count.lock() += 1;
/// assert_eq!(count.into_inner(), 1);
/// ```
#[derive(Debug, Default)]
pub struct PetersonLock<R = Backoff> {
    claimed: [AtomicBool; 2],
    protocol: Protocol,
    strategy: PhantomData<fn() -> R>,
}

impl<R: Relax> PetersonLock<R> {
    #[inline]
    fn try_claim_side(&self) -> Option<Side> {
        // Acquire pairs with the Release in `release_side`.
        Side::BOTH.into_iter().find(|&side| !self.claimed[side as usize].swap(true, Acquire))
    }

    #[cold]
    fn wait_for_side(&self) -> Side {
        retry(R::give_way, || self.try_claim_side())
    }

    #[cold]
    fn wait_for_last_user(&self, side: Side) {
        wait_as_next::<R>(|| !self.protocol.wants(side));
    }

    #[inline]
    fn release_side(&self, side: Side) {
        // Release pairs with the Acquire in `try_claim_side`, so that the side's
        // users follow each other as one thread would.
        self.claimed[side as usize].store(false, Release);
    }
}

// SAFETY: a thread acts for a side only once it has the claim and the side's last
// user has left, and the protocol admits one side.
unsafe impl<R: Relax> RawLock for PetersonLock<R> {
    unless_loom! {
        const UNLOCKED: Self = Self {
            claimed: [AtomicBool::new(false), AtomicBool::new(false)],
            protocol: Protocol::new(),
            strategy: PhantomData,
        };
    }

    type Token = Token<Self, Side>;

    #[inline]
    fn lock(&self) -> Self::Token {
        let side = self.try_claim_side().unwrap_or_else(|| self.wait_for_side());
        if self.protocol.wants(side) {
            self.wait_for_last_user(side);
        }
        self.protocol.enter::<R>(side);
        Token::new(side)
    }

    #[inline]
    fn try_lock(&self) -> Option<Self::Token> {
        let side = self.try_claim_side()?;
        if !self.protocol.wants(side) && self.protocol.try_enter(side) {
            return Some(Token::new(side));
        }
        self.release_side(side);
        None
    }

    #[inline]
    unsafe fn unlock(&self, side: Self::Token) {
        // `leave` comes last, since the next holder may free the lock. That is why the
        // next thread to claim this side waits until we have left.
        self.release_side(side.carried);
        self.protocol.leave(side.carried);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.protocol.is_wanted()
    }
}

bridge!(PetersonLock<R: Relax>);
