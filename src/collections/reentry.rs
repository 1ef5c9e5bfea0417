//! The one way into a collection, which turns a call from inside into a panic, and
//! shows the deadlock checker the whole collection as one lock.
//!
//! Each thread records the addresses of the collections that it is inside. They
//! are compared and never followed, and may be left in any order, so a closure
//! may switch stacks. The record has no destructor, so it works to a thread's end.

use core::cell::Cell;
use core::mem::ManuallyDrop;
use core::ptr;

use smallvec::SmallVec;

use crate::access::Access;
use crate::diagnostics::collection::{self, Whole};
use crate::platform::process::{HAS_NATIVE_TLS, per_thread};
use crate::raw::RawLock;

/// What `Debug` shows of a collection from inside. A panic there could not name the user's line.
pub(super) const LOCKED: &str = "<locked>";

const NONE: usize = 0;
/// No collection lies at the last address.
const SEVERAL: usize = usize::MAX;

type Addresses = SmallVec<usize, 4>;

per_thread! {
    /// `NONE`, the address of the only collection entered, or `SEVERAL`.
    static ENTERED: Cell<usize> = Cell::new(NONE);
}

per_thread! {
    /// All the addresses while there are `SEVERAL`. Otherwise it owns no memory.
    static NESTED: Cell<ManuallyDrop<Addresses>> = Cell::new(ManuallyDrop::new(SmallVec::new()));
}

/// This thread is inside a collection until this is dropped.
pub(super) struct Inside {
    address: usize,
    /// This thread's `ENTERED`, or null. To find it again would take a second call.
    entered: *const Cell<usize>,
}

/// This thread is inside a collection, and may take its locks.
pub(super) struct Locking<L: RawLock> {
    _whole: Option<Whole<L>>,
    _inside: Inside,
}

/// Whether other code can reach a collection during a call.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sharing {
    Shared,
    /// The collection is new, or borrowed mutably. Nobody else can hold its locks, so the
    /// deadlock checker records no order for it.
    Unshared,
}

impl Inside {
    /// `part` is a private part of the collection. No value of the user's may lie at its address,
    /// since that value could be another collection.
    ///
    /// # Panics
    ///
    /// If this thread is inside that collection already.
    #[inline]
    #[track_caller]
    pub(super) fn enter<Part>(part: *const Part) -> Self {
        let address = part.addr();
        let entered = find_entered();
        // SAFETY: we have just found it.
        if !unsafe { set_if(entered, |entered| entered == NONE, address) } {
            enter_nested(address);
        }
        Self { address, entered }
    }

    /// For a call that goes on to take locks. `anchor` stands for the collection in the
    /// deadlock checker.
    #[inline(always)]
    #[track_caller]
    pub(super) fn locking<L: RawLock>(
        self,
        sharing: Sharing,
        anchor: &L,
        access: Access,
    ) -> Locking<L> {
        let whole = match sharing {
            Sharing::Shared => Some(collection::hold(anchor, access)),
            Sharing::Unshared => None,
        };
        Locking { _whole: whole, _inside: self }
    }

    /// Whether [`enter`](Self::enter) would panic.
    pub(super) fn is_entered<Part>(part: *const Part) -> bool {
        let mut is_inside = false;
        with_addresses(|addresses| is_inside = addresses.contains(&part.addr()));
        is_inside
    }
}

impl Drop for Inside {
    #[inline]
    fn drop(&mut self) {
        let entered = if HAS_NATIVE_TLS { self.entered } else { find_entered() };
        // If only one collection is entered, it is this one.
        // SAFETY: we are on the thread that found it, and it lasts as long as that thread.
        if !unsafe { set_if(entered, |entered| entered != SEVERAL, NONE) } {
            leave_nested(self.address);
        }
    }
}

#[inline(always)]
fn find_entered() -> *const Cell<usize> {
    ENTERED.try_with(ptr::from_ref).unwrap_or(ptr::null())
}

/// Returns false, and changes nothing, if `accepts` refuses what `entered` holds.
///
/// # Safety
///
/// It must be this thread's `ENTERED`, or null.
#[inline]
unsafe fn set_if(entered: *const Cell<usize>, accepts: impl Fn(usize) -> bool, new: usize) -> bool {
    // SAFETY: the caller says so.
    unsafe { entered.as_ref() }
        .is_none_or(|entered| accepts(entered.get()).then(|| entered.set(new)).is_some())
}

#[cold]
#[track_caller]
fn enter_nested(address: usize) {
    let mut is_inside = false;
    with_addresses(|addresses| {
        is_inside = addresses.contains(&address);
        if !is_inside {
            addresses.push(address);
        }
    });
    assert!(
        !is_inside,
        "re-entrant call: a collection was used from inside its own closure (or from a `Hash`, \
         `Eq`, `Ord` or `Clone` that it was running), which could deadlock"
    );
}

#[cold]
fn leave_nested(address: usize) {
    with_addresses(|addresses| addresses.retain(|entered| *entered != address));
}

/// Lends the record as one list, and stores it back in its shortest form.
fn with_addresses(f: impl FnOnce(&mut Addresses)) {
    let mut addresses = match ENTERED.try_with(|entered| entered.replace(NONE)) {
        Ok(NONE) | Err(_) => Addresses::new(),
        Ok(SEVERAL) => ManuallyDrop::into_inner(NESTED.try_with(Cell::take).unwrap_or_default()),
        Ok(only) => Addresses::inline([only]),
    };
    f(&mut addresses);
    let shortest = match addresses[..] {
        [] => NONE,
        [only] => only,
        _ => {
            let _ = NESTED.try_with(|nested| nested.set(ManuallyDrop::new(addresses)));
            SEVERAL
        }
    };
    let _ = ENTERED.try_with(|entered| entered.set(shortest));
}
