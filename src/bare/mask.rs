/// A way to keep this CPU's interrupts, or this thread's signals, out of a closure.
///
/// Calls nest, so an implementation restores the state that it found, also if `f`
/// unwinds. A faulty one can cause a deadlock, but no data race: exclusion comes
/// from the lock.
///
/// ```
/// use lockwork::bare::Mask;
/// # fn interrupts_are_on() -> bool { true }
/// # fn set_interrupts(_: bool) {}
///
/// struct Interrupts;
///
/// impl Mask for Interrupts {
///     fn masked<R>(f: impl FnOnce() -> R) -> R {
///         struct Restore(bool);
///         impl Drop for Restore {
///             fn drop(&mut self) {
///                 set_interrupts(self.0);
///             }
///         }
///         let _restore = Restore(interrupts_are_on());
///         set_interrupts(false);
///         f()
///     }
/// }
///
/// assert_eq!(Interrupts::masked(|| 7), 7);
/// ```
pub trait Mask {
    /// Runs `f` with the mask on.
    fn masked<R>(f: impl FnOnce() -> R) -> R;
}

/// The [`Mask`] of the [`critical_section`] crate. The program chooses its
/// implementation, such as cortex-m's `critical-section-single-core`.
///
/// ```
/// use lockwork::bare::{CriticalSection, MaskedMutex};
///
/// static TICKS: MaskedMutex<CriticalSection, lockwork::spin::TtasLock, u64> = MaskedMutex::new(0);
/// TICKS.with(|ticks| *ticks += 1);
/// ```
#[cfg(feature = "critical-section")]
#[derive(Clone, Copy, Debug, Default)]
pub struct CriticalSection;

#[cfg(feature = "critical-section")]
impl Mask for CriticalSection {
    #[inline]
    fn masked<R>(f: impl FnOnce() -> R) -> R {
        critical_section::with(|_| f())
    }
}
