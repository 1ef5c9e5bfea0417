//! serde's traits: a map is a map, and a set is a sequence.
//!
//! The length that an input claims is ignored, since it may be a lie.

use core::hash::{BuildHasher, Hash};
use core::marker::PhantomData;
use core::{fmt, iter};

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde::ser::{Serialize, SerializeMap, SerializeSeq, Serializer};

use super::map::{BucketLock, HashMap};
use super::set::HashSet;

/// The length comes first in many formats, so this holds every bucket that has
/// entries until it is done. Where other threads must not wait that long,
/// serialize a clone.
impl<L: BucketLock, K: Serialize, V: Serialize, S> Serialize for HashMap<L, K, V, S> {
    #[track_caller]
    fn serialize<To: Serializer>(&self, serializer: To) -> Result<To::Ok, To::Error> {
        self.read_all(|len, entries| {
            let mut map = serializer.serialize_map(Some(len))?;
            for (key, value) in entries {
                map.serialize_entry(key, value)?;
            }
            map.end()
        })
    }
}

/// It holds the set's buckets as a map's `serialize` does.
impl<L: BucketLock, K: Serialize, S> Serialize for HashSet<L, K, S> {
    #[track_caller]
    fn serialize<To: Serializer>(&self, serializer: To) -> Result<To::Ok, To::Error> {
        self.map.read_all(|len, entries| {
            let mut sequence = serializer.serialize_seq(Some(len))?;
            for (key, ()) in entries {
                sequence.serialize_element(key)?;
            }
            sequence.end()
        })
    }
}

/// Of entries with equal keys, the last value stays.
impl<'de, L: BucketLock, K, V, S> Deserialize<'de> for HashMap<L, K, V, S>
where
    K: Deserialize<'de> + Hash + Eq,
    V: Deserialize<'de>,
    S: BuildHasher + Default,
{
    fn deserialize<From: Deserializer<'de>>(deserializer: From) -> Result<Self, From::Error> {
        deserializer.deserialize_map(Collect::<Self>(PhantomData))
    }
}

impl<'de, L: BucketLock, K, S> Deserialize<'de> for HashSet<L, K, S>
where
    K: Deserialize<'de> + Hash + Eq,
    S: BuildHasher + Default,
{
    fn deserialize<From: Deserializer<'de>>(deserializer: From) -> Result<Self, From::Error> {
        deserializer.deserialize_seq(Collect::<Self>(PhantomData))
    }
}

struct Collect<Collection>(PhantomData<Collection>);

impl<'de, L: BucketLock, K, V, S> Visitor<'de> for Collect<HashMap<L, K, V, S>>
where
    K: Deserialize<'de> + Hash + Eq,
    V: Deserialize<'de>,
    S: BuildHasher + Default,
{
    type Value = HashMap<L, K, V, S>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut input: A) -> Result<Self::Value, A::Error> {
        iter::from_fn(|| input.next_entry::<K, V>().transpose()).collect()
    }
}

impl<'de, L: BucketLock, K, S> Visitor<'de> for Collect<HashSet<L, K, S>>
where
    K: Deserialize<'de> + Hash + Eq,
    S: BuildHasher + Default,
{
    type Value = HashSet<L, K, S>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Self::Value, A::Error> {
        iter::from_fn(|| input.next_element::<K>().transpose()).collect()
    }
}
