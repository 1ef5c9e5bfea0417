//! What serde does for `std`'s locks: the value alone, or an error if it is poisoned.

use serde::ser::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

macro_rules! as_its_value {
    ($lock:ty, $acquire:ident) => {
        impl<T: ?Sized + Serialize> Serialize for $lock {
            #[track_caller]
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                match self.$acquire() {
                    Ok(guard) => T::serialize(&guard, serializer),
                    Err(_) => Err(S::Error::custom("lock poison error while serializing")),
                }
            }
        }

        impl<'de, T: Deserialize<'de>> Deserialize<'de> for $lock {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                T::deserialize(deserializer).map(Self::new)
            }
        }
    };
}

as_its_value!(super::mutex::Mutex<T>, lock);
as_its_value!(super::rw_lock::RwLock<T>, read);
