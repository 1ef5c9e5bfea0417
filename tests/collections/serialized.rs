//! The feature `serde`.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use lockwork::collections::{BucketLock, HashMap, HashSet};
use serde::Deserialize;
use serde::de::value::{Error, MapDeserializer, SeqDeserializer};
use serde_json::{from_str, to_string};

pub fn a_map_is_a_map_and_a_set_is_a_sequence<L: BucketLock>() {
    for len in [0, 1, 300] {
        let plain = BTreeMap::from_iter((0..len).map(|n: u32| (n.to_string(), n)));
        let map: HashMap<L, String, u32> = from_str(&to_string(&plain).unwrap()).unwrap();
        assert_eq!(from_str::<BTreeMap<_, _>>(&to_string(&map).unwrap()).unwrap(), plain);
    }
    let repeated: HashMap<L, char, u8> = from_str(r#"{"a": 1, "a": 2}"#).unwrap();
    assert_eq!(to_string(&repeated).unwrap(), r#"{"a":2}"#);
    assert_eq!(to_string(&from_str::<HashSet<L, u8>>("[7, 7]").unwrap()).unwrap(), "[7]");
}

pub fn bad_input_is_an_error<L: BucketLock>() {
    let error = |text| from_str::<HashMap<L, char, u8>>(text).unwrap_err().to_string();
    assert!(error("[]").contains("expected a map"));
    assert!(error(r#"{"a": 1, "b": 256}"#).contains("expected u8"));
    assert!(error(r#"{"a": 1,"#).contains("EOF"));
    assert!(from_str::<HashSet<L, u8>>("{}").unwrap_err().to_string().contains("a sequence"));
}

pub fn a_claimed_length_allocates_nothing<L: BucketLock>() {
    struct Lying<T>(Option<T>);
    impl<T> Iterator for Lying<T> {
        type Item = T;

        fn next(&mut self) -> Option<T> {
            self.0.take()
        }
        fn size_hint(&self) -> (usize, Option<usize>) {
            (1 << 24, Some(1 << 24))
        }
    }

    let entries = MapDeserializer::<_, Error>::new(Lying(Some((1_u8, 2_u8))));
    let map = HashMap::<L, u8, u8>::deserialize(entries).unwrap();
    let keys = SeqDeserializer::<_, Error>::new(Lying(Some(1_u8)));
    let set = HashSet::<L, u8>::deserialize(keys).unwrap();
    assert!(map.get(&1) == Some(2) && set.contains(&1) && map.capacity() + set.capacity() < 100);
}

/// serde_json closes a map at once if its length is given as 0, so a wrong length shows.
pub fn the_length_written_is_that_of_the_entries_while_others_write<L: BucketLock>()
where
    HashMap<L, u8, u8>: Sync,
{
    let (map, is_done) = (HashMap::<L, u8, u8>::new(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                map.insert(1, 1);
                map.remove(&1);
            }
        });
        let mut texts = (0..support::scaled(20_000)).map(|_| to_string(&map).unwrap());
        let wrong = texts.find(|text| text != "{}" && text != r#"{"1":1}"#);
        is_done.store(true, Relaxed);
        assert_eq!(wrong, None);
    });
}
