//! Every run of a model must be the same, so its hashers have fixed keys.

use std::hash::{BuildHasherDefault, DefaultHasher};

use foldhash::SharedSeed;

pub(crate) type SipHash = BuildHasherDefault<DefaultHasher>;

pub(crate) fn sip_hash() -> SipHash {
    SipHash::new()
}

pub(crate) fn random() -> u64 {
    0
}

pub(crate) fn shared() -> &'static SharedSeed {
    SharedSeed::global_fixed()
}
