//! Makes loom explore schedules that it would otherwise skip.
//!
//! Loom remembers only the last access to an atomic, and tries moving a write before that
//! one alone. So one thread's load hides another thread's earlier load, and a thread that
//! loads before it writes is never scheduled first. To expose those races, each reader also
//! loads a mark of its own, and a writer touches the marks of the readers that were hidden,
//! in a way that orders no memory.

use std::sync::Mutex;
use std::vec::Vec;

use loom::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::thread;

/// Further threads share marks, and may hide each other's loads again.
const MARKS: usize = 3;

#[derive(Default)]
pub(super) struct Readers {
    marks: [AtomicBool; MARKS],
    log: Mutex<Log>,
}

#[derive(Default)]
struct Log {
    /// Every thread that has read, in the order of their marks.
    threads: Vec<Option<loom::thread::ThreadId>>,
    /// The positions there of those that have read since the last write, latest last.
    recent: Vec<usize>,
}

impl Readers {
    pub(super) fn before_load(&self) {
        let reader = {
            let (threads, me) = (&mut self.log.lock().unwrap().threads, thread::identity());
            threads.iter().position(|&thread| thread == me).unwrap_or_else(|| {
                threads.push(me);
                threads.len() - 1
            })
        };
        self.marks[reader % MARKS].load(Relaxed);
        let recent = &mut self.log.lock().unwrap().recent;
        recent.retain(|&other| other != reader);
        recent.push(reader);
    }

    pub(super) fn before_write(&self) {
        let hidden = {
            let Log { threads, recent } = &mut *self.log.lock().unwrap();
            // Loom finds the race with the latest reader by itself.
            recent.pop();
            recent.retain(|&reader| threads[reader] != thread::identity());
            core::mem::take(recent)
        };
        for reader in hidden {
            let _ = self.marks[reader % MARKS].compare_exchange(true, true, Relaxed, Relaxed);
        }
    }
}
