//! The one list of locks. A line here gives a lock every test, every loom
//! model, every benchmark, the torture run and a row in the `contend` example.

/// Calls the macro `$apply` once for each lock, with what it promises:
///
/// - `fifo`: serves in order of arrival
/// - `fair`: implements `RawFairLock`
/// - `timed`: implements `RawTimedLock`
/// - `parks`: waiters use no CPU
/// - `allocates`: its queues lie on the heap, so it does not work in an allocator, after a `fork`
///   or between two copies of the library
#[macro_export]
macro_rules! every_lock {
    ($apply:ident) => {
        $apply!(tas: spin::TasLock []);
        $apply!(ttas: spin::TtasLock []);
        $apply!(cas: spin::CasLock []);
        $apply!(ll_sc: spin::LlScLock []);
        $apply!(ticket: spin::TicketLock [fifo fair]);
        $apply!(peterson: spin::PetersonLock []);
        $apply!(mcs: spin::McsLock [fifo fair]);
        $apply!(yielding: sleep::YieldLock []);
        $apply!(wake_all: sleep::WakeAllLock [timed parks]);
        $apply!(queue: sleep::QueueLock [fifo fair timed parks]);
        #[cfg(any(unix, windows))]
        $apply!(park: sleep::ParkLock [fifo fair timed parks allocates]);
        #[cfg(target_os = "linux")]
        $apply!(pi: sleep::PiLock [timed parks]);
        $apply!(adaptive: sleep::AdaptiveLock [fair timed parks]);
    };
}
