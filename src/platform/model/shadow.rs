//! What the model knows of an atomic without asking loom, and who waits for it.

use std::sync::{Arc, Mutex};
use std::vec::Vec;

#[derive(Default)]
pub(super) struct Shadow(Mutex<History>);

#[derive(Default)]
struct History {
    newest: u64,
    version: u64,
    watchers: Vec<Arc<Bell>>,
    sleeper: Option<Arc<Bell>>,
}

impl Shadow {
    pub(super) fn newest(&self) -> u64 {
        self.0.lock().unwrap().newest
    }

    pub(super) fn version(&self) -> u64 {
        self.0.lock().unwrap().version
    }

    pub(super) fn ring_on_change(&self, bell: &Arc<Bell>) {
        self.0.lock().unwrap().watchers.push(bell.clone());
    }

    pub(super) fn record(&self, value: u64) {
        let mut history = self.0.lock().unwrap();
        if history.newest != value {
            history.newest = value;
            history.version += 1;
            history.watchers.drain(..).for_each(|bell| bell.ring());
        }
    }

    /// Returns the previous sleeper.
    pub(super) fn set_sleeper(&self, sleeper: Option<Arc<Bell>>) -> Option<Arc<Bell>> {
        core::mem::replace(&mut self.0.lock().unwrap().sleeper, sleeper)
    }

    pub(super) fn has_sleeper(&self) -> bool {
        self.0.lock().unwrap().sleeper.is_some()
    }
}

/// Wakes the thread that `thread::block_until` has blocked on it.
#[derive(Default)]
pub(super) struct Bell(pub(super) Mutex<Option<loom::thread::Thread>>);

impl Bell {
    pub(super) fn ring(&self) {
        if let Some(thread) = self.0.lock().unwrap().take() {
            thread.unpark();
        }
    }
}
