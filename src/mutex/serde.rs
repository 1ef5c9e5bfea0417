//! A mutex is written and read as its value alone.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Mutex;
use crate::raw::RawLock;

/// Waits for the lock, and holds it while the value is written.
impl<L: RawLock, T: ?Sized + Serialize> Serialize for Mutex<L, T> {
    #[track_caller]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(&self.lock(), serializer)
    }
}

impl<'de, L: RawLock, T: Deserialize<'de>> Deserialize<'de> for Mutex<L, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
