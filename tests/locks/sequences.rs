//! Random sequences of operations, against a flag and a number.

use lockwork::{Mutex, MutexGuard};
use proptest::prelude::*;

use support::{Lock, on_another_thread, panic_of, seeded, unwind};

#[derive(Clone, Copy, Debug)]
enum Operation {
    Lock,
    TryLock,
    TryLockElsewhere,
    Write(u8),
    Unlock,
    UnlockByPanic,
    Unlocked,
}

fn operations() -> impl Strategy<Value = Vec<Operation>> {
    use Operation::*;
    let plain = vec![Lock, TryLock, TryLockElsewhere, Unlock, UnlockByPanic, Unlocked];
    let operation = prop_oneof![5 => prop::sample::select(plain), 1 => any::<u8>().prop_map(Write)];
    prop::collection::vec(operation, 0..40)
}

pub fn follows_the_model<L: Lock>() {
    let check = |operations: Vec<Operation>| {
        let mutex = Mutex::<L, u8>::default();
        let (mut guard, mut held, mut value) = (None, false, 0);
        for operation in operations {
            match (operation, &mut guard) {
                (Operation::Lock, None) => (guard, held) = (Some(mutex.lock()), true),
                (Operation::TryLock, _) => {
                    let tried = mutex.try_lock();
                    prop_assert_eq!(tried.is_none(), held);
                    (guard, held) = (guard.or(tried), true);
                }
                (Operation::TryLockElsewhere, _) => {
                    let seen = on_another_thread(|| mutex.try_lock().map(|guard| *guard));
                    prop_assert_eq!(seen, (!held).then_some(value));
                }
                (Operation::Write(new), Some(guard)) => (**guard, value) = (new, new),
                (Operation::Unlock, _) => (guard, held) = (None, false),
                (Operation::UnlockByPanic, _) => {
                    panic_of(|| guard.take().map_or_else(|| unwind(), |_guard| unwind()));
                    held = false;
                }
                (Operation::Unlocked, Some(guard)) => {
                    let seen = MutexGuard::unlocked(guard, || mutex.try_lock().map(|guard| *guard));
                    prop_assert_eq!(seen, Some(value));
                }
                _ => {}
            }
            prop_assert_eq!(mutex.is_locked(), held);
            prop_assert_eq!(guard.as_deref(), held.then_some(&value));
        }
        Ok(())
    };
    seeded(48).run(&operations(), check).unwrap();
}
