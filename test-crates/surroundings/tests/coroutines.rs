//! Stackful coroutines that move between threads, and hold nothing as they move. Run it with
//! `--release`.

use std::sync::mpsc;
use std::thread;

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult};
use surroundings::coroutines::LOOPS;
use surroundings::process::in_fork;

struct Moving(Coroutine<bool, (), ()>);

// SAFETY: what the loops keep across a suspension is `Send`.
unsafe impl Send for Moving {}

impl Moving {
    fn turn(&mut self, goes_on: bool) {
        assert_eq!(self.0.resume(goes_on) == CoroutineResult::Yield(()), goes_on);
    }
}

/// More than the C library keeps for reuse. So it is unmapped with its thread's thread-locals,
/// and any later use of those is a segmentation fault.
const HUGE_STACK: usize = 100 << 20;

#[test]
fn no_call_uses_the_thread_locals_of_the_thread_before() {
    for &(name, run) in LOOPS {
        println!("{name}");
        in_fork(|| {
            let stack = DefaultStack::new(1 << 20).unwrap();
            let mut moving = Moving(Coroutine::with_stack(stack, move |yielder, _| {
                run(&|| yielder.suspend(()))
            }));
            let (send, receive) = mpsc::channel();
            let first = thread::Builder::new().stack_size(HUGE_STACK).spawn(move || {
                (0..3).for_each(|_| moving.turn(true));
                send.send(moving).unwrap();
            });
            first.unwrap().join().unwrap();
            let mut moving = receive.recv().unwrap();
            [true, true, false].into_iter().for_each(|goes_on| moving.turn(goes_on));
        });
    }
}
