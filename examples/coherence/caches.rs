//! The MESI protocol (Papamarcos and Patel, 1984): which accesses need the bus.
//! Caches are large enough never to evict.

use std::collections::HashMap;

const LINE_BYTES: usize = 64;

/// The state of one cache line in all caches. It is invalid in those of the cores not named.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Line {
    Modified(usize),
    Exclusive(usize),
    /// One bit for each core that has a copy.
    Shared(u128),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    /// A store or any read-modify-write, even a compare-and-swap that fails.
    Write,
}

#[derive(Default)]
pub struct Caches(HashMap<usize, Line>);

impl Caches {
    pub fn hits(&self, core: usize, address: usize, access: Access) -> bool {
        match self.0.get(&(address / LINE_BYTES)) {
            Some(&(Line::Modified(owner) | Line::Exclusive(owner))) => owner == core,
            Some(Line::Shared(copies)) => access == Access::Read && copies >> core & 1 == 1,
            None => false,
        }
    }

    pub fn apply(&mut self, core: usize, address: usize, access: Access) {
        let line = self.0.entry(address / LINE_BYTES).or_insert(Line::Exclusive(core));
        *line = match (access, *line) {
            (Access::Write, _) => Line::Modified(core),
            (_, Line::Modified(owner) | Line::Exclusive(owner)) if owner == core => *line,
            (_, Line::Modified(owner) | Line::Exclusive(owner)) => {
                Line::Shared(1 << owner | 1 << core)
            }
            (_, Line::Shared(copies)) => Line::Shared(copies | 1 << core),
        };
    }
}

#[test]
fn follows_mesi() {
    use Access::{Read, Write};
    let mut caches = Caches::default();
    let steps = [
        (0, Read, false),
        (0, Write, true),
        (1, Read, false),
        (0, Read, true),
        (1, Write, false),
        (0, Read, false),
    ];
    for (step, (core, access, hits)) in steps.into_iter().enumerate() {
        // All these addresses are in one line.
        assert_eq!(caches.hits(core, step, access), hits, "step {step}");
        caches.apply(core, step, access);
    }
}
