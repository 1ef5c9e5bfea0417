//! No reference leaves the closure of a collection.

use lockwork::collections::{List, SortedList};
use lockwork::sync::*;

type Map = HashMap<u8, u8>;

fn read(map: &Map) { map.read(&0, |value| value); }
fn update(map: &Map) { map.update(&0, |value| value); }
fn upsert(map: &Map) { map.upsert(0, || 0, |value| value); }
fn entry(map: &Map) { map.entry(0, |entry| entry); }
fn update_many(map: &Map) { map.update_many([&0], |[value]| value); }
fn for_each(map: &Map) { let mut kept = None; map.for_each(|_, value| kept = Some(value)); }
fn retain(map: &Map) { let mut kept = None; map.retain(|_, value| kept.replace(value).is_some()); }
fn list(list: &List<RawMutex, u8>) { let mut kept = None; list.for_each(|value| kept = Some(value)); }
fn sorted(list: &SortedList<RawMutex, u8>) { let mut kept = None; list.for_each(|value| kept = Some(value)); }
fn read_entry(map: &Map) { map.read_entry(&0, |key, _| key); }
fn entry_ref(map: &Map) { map.entry_ref(&0, |entry| entry); }

fn main() {}
