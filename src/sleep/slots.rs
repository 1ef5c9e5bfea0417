//! The reader slots, in which a reader records the lock that it holds without writing a cache line
//! that another reader writes. They follow BRAVO, by Dice and Kogan (2019).
//!
//! All locks share one table. A thread uses one *row* of it, and a lock uses one *column*. The rows
//! form 32 *groups*, so that a lock can record its readers' groups in a *sharer mask*.
//!
//! A row is only a hint. Slots are claimed by compare-and-swap, so threads can share a row safely,
//! and nothing has to run when a thread ends. A reader that gets no slot is counted by its lock.
//!
//! Each copy of this library in a process has its own table, which is never freed. A [`LockId`]
//! identifies the table that its readers use, so a writer in any copy finds them.

#![cfg_attr(loom, allow(missing_docs, clippy::modulo_one))]

use core::{cell::Cell, mem::offset_of, ptr::NonNull};

use crossbeam_utils::CachePadded;

use crate::platform::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::platform::atomic::{AtomicBool, AtomicU32, AtomicUsize, release_is_plain_store};
use crate::platform::const_fn;
use crate::platform::permanent::{self, Zeroable, permanent};
use crate::platform::process::{self, per_thread, select_for_loom};

/// A sharer mask is the high half of a 64-bit word. A 32-bit word has none.
pub(super) const MASK_SHIFT: u32 = 32;

const GROUP_COUNT: usize = select_for_loom(2, 32);

/// A table has a row for each core, in whole multiples of `GROUP_COUNT`, up to this limit.
const MAX_ROW_COUNT: usize = select_for_loom(4, 256);

/// Four cache lines of slots. A thread that holds two locks of one column is counted in the second, and
/// with eight columns that slows a descent through a tree by a twentieth.
const COLUMN_COUNT: usize = select_for_loom(1, 32);

const EMPTY: usize = 0;
const NO_ID: usize = 0;

/// In a claimed slot: a writer waits for the release. Ids and addresses are even.
const WAKE_FLAG: usize = 1;

permanent!(static TABLE: SlotTable);

per_thread! {
    /// It has no destructor, and a thread that loses its value only selects a row again.
    static ROW_HINT: Cell<RowHint> = Cell::new(RowHint::NONE);
}

/// A number that identifies a table of slots, and that no other lock has had. So a forgotten guard
/// holds its own lock wherever that moves, and never a later lock at the same address.
///
/// Many locks that never move may share one id. Each then passes its `address` to the methods.
#[derive(Debug, Default)]
pub struct LockId(AtomicUsize);

impl LockId {
    const_fn! {
        pub fn new() -> Self {
            Self(AtomicUsize::new(NO_ID))
        }
    }

    /// # Safety
    ///
    /// A call of `prepare_slot` that returned a bit must happen before this call.
    #[inline(always)]
    pub(super) unsafe fn get_key(&self, address: Option<usize>) -> SlotKey {
        let id = self.0.load(Relaxed);
        let column = address.map_or(id >> 3, |address| address >> 7) % COLUMN_COUNT;
        SlotKey { id, value: address.unwrap_or(id), column }
    }

    /// Gives this lock an id and this thread a row, unless they have them. Returns the thread's
    /// `sharer_bit`, or 0 if it cannot use a slot for this lock.
    #[inline]
    pub(super) fn prepare_slot(&self, address: Option<usize>) -> usize {
        let Some(table) = TABLE.get_or_allocate(SlotTable::initialize) else { return 0 };
        let assign = |id| (id == NO_ID).then(|| table.allocate_id());
        let _ = self.0.try_update(Relaxed, Relaxed, assign);
        if !permanent::is_id_of(self.0.load(Relaxed), table) {
            return 0;
        }
        let hint = RowHint::get();
        // SAFETY: the id is assigned, and this thread has acquired its table.
        let owner = unsafe { self.get_key(address) }.get_slot(hint).hints().owner.load(Relaxed);
        if owner == hint.owner { hint.sharer_bit } else { table.select_next_row() }
    }
}

/// Which table a lock's readers use, and which `value` they store in which `column`.
#[derive(Clone, Copy)]
pub(super) struct SlotKey {
    /// It identifies a table, whose initialization happens before this key is made.
    id: usize,
    value: usize,
    column: usize,
}

impl SlotKey {
    /// This key's slot in the row of `hint`, even if another thread has since selected that row.
    #[inline(always)]
    pub(super) fn get_slot(self, hint: RowHint) -> Slot {
        let column_offset = self.column * size_of::<AtomicUsize>();
        // SAFETY: `id` identifies a table, and both offsets lie within its rows.
        unsafe { Slot(TABLE.get_field(self.id, column_offset).byte_add(hint.row_offset)) }
    }

    /// Claims this thread's slot, unless it is in use or the thread must select another row. The
    /// caller must then check with a `SeqCst` load that its lock still admits it.
    #[inline(always)]
    pub(super) fn claim_slot(self, hint: RowHint) -> Option<Slot> {
        let slot = self.get_slot(hint);
        // SeqCst pairs with the load in `find_slot`: the reader or the writer sees the other.
        let claim = || slot.value().compare_exchange(EMPTY, self.value, SeqCst, Relaxed).is_ok();
        (slot.hints().owner.load(Relaxed) == hint.owner && claim()).then_some(slot)
    }

    /// The first slot that is claimed for this key and satisfies `predicate`, among the groups in the
    /// sharer mask of `word`. If it finds none, the releases of those slots happen before it returns.
    #[inline(always)]
    pub(super) fn find_slot(self, word: usize, predicate: impl Fn(Slot) -> bool) -> Option<Slot> {
        // SAFETY: `id` identifies a table, which is never freed.
        let table: &SlotTable = unsafe { TABLE.get_field(self.id, 0).as_ref() };
        let row_count = table.row_count.load(Relaxed);
        let mut groups = (word as u64 >> MASK_SHIFT) as u32;
        while let Some(group) = groups.lowest_one() {
            groups &= groups - 1;
            let mut index = group as usize;
            while index < row_count {
                let row_offset = index * size_of::<Row>();
                let slot = self.get_slot(RowHint { row_offset, ..RowHint::NONE });
                // SeqCst pairs with the claim in `claim_slot`, and acquires from the slot's release.
                if slot.value().load(SeqCst) & !WAKE_FLAG == self.value && predicate(slot) {
                    return Some(slot);
                }
                index += GROUP_COUNT;
            }
        }
        None
    }

    /// Sets `WAKE_FLAG` in `slot` if that is claimed for this key, and returns whether it is. The
    /// caller holds its queue's lock, which orders this before the wake-up.
    pub(super) fn request_wake(self, slot: Slot) -> bool {
        let set_flag = |value| (value & !WAKE_FLAG == self.value).then_some(value | WAKE_FLAG);
        let is_claimed = slot.value().try_update(Relaxed, Relaxed, set_flag).is_ok();
        if is_claimed && release_is_plain_store() {
            slot.hints().may_have_waiter.store(true, Relaxed);
        }
        is_claimed
    }

    /// Empties `slot` if any thread has claimed it for this key. Returns whether a writer must be
    /// woken, or `None` if it was not claimed.
    #[inline(always)]
    pub(super) fn try_release(self, slot: Slot) -> Option<bool> {
        // Release pairs with the load in `find_slot`. Acquire pairs with that Release in
        // another thread, which has emptied the caller's slot and so left its own read to the caller.
        let clear = |expected| slot.value().compare_exchange(expected, EMPTY, Release, Acquire);
        // A flag is never cleared while the slot stays claimed, so two attempts are enough.
        let value = clear(self.value).or_else(|_| clear(self.value | WAKE_FLAG)).ok()?;
        Some(value & WAKE_FLAG != 0)
    }
}

/// Points to one of the `values` of a row, which is never freed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slot(NonNull<AtomicUsize>);

// SAFETY: it gives access only to atomics.
unsafe impl Send for Slot {}
// SAFETY: as for `Send`.
unsafe impl Sync for Slot {}

impl Slot {
    #[inline(always)]
    fn value(self) -> &'static AtomicUsize {
        // SAFETY: the row is never freed.
        unsafe { self.0.as_ref() }
    }

    #[inline(always)]
    fn hints(self) -> &'static SlotHints {
        // SAFETY: only 64-bit CPUs have a table, and there a row's two arrays have one stride.
        unsafe { self.0.byte_add(offset_of!(Row, hints)).cast().as_ref() }
    }

    /// Empties the slot, and returns whether a writer must be woken. Only its claimer may call this.
    #[inline]
    pub(crate) fn release(self) -> bool {
        // Release pairs with the load in `find_slot`.
        self.value().swap(EMPTY, Release) & WAKE_FLAG != 0
    }

    /// As `release`, after `try_release_by_store` has failed. It lets that succeed next time.
    #[inline]
    pub(super) fn clear_hint_and_release(self) -> bool {
        if release_is_plain_store() {
            self.hints().may_have_waiter.store(false, Relaxed);
        }
        self.release()
    }

    /// Empties the slot without a read-modify-write, unless a writer may wait. Returns whether it did.
    /// It misses a request that arrives between its two steps, so waiters need a recheck timeout.
    #[inline(always)]
    pub(super) fn try_release_by_store(self) -> bool {
        let has_no_waiter = release_is_plain_store() && !self.hints().may_have_waiter.load(Relaxed);
        if has_no_waiter {
            // Release pairs with the load in `find_slot`.
            self.value().store(EMPTY, Release);
        }
        has_no_waiter
    }
}

/// The row that a thread has last selected.
#[derive(Clone, Copy)]
pub(super) struct RowHint {
    /// In bytes from the start of a table. The row's index is below `MAX_ROW_COUNT`.
    row_offset: usize,
    /// This thread's value for `SlotHints::owner`.
    owner: u32,
    /// The bit of the row's group, in a word that has a sharer mask.
    pub(super) sharer_bit: usize,
}

impl RowHint {
    /// No row has this owner.
    const NONE: Self = Self { row_offset: 0, owner: u32::MAX, sharer_bit: 0 };

    /// A caller of a lock must reach this only through a function that is never inlined.
    #[inline(always)]
    pub(super) fn get() -> Self {
        ROW_HINT.try_with_inline(Cell::get).unwrap_or(Self::NONE)
    }
}

/// It is aligned to two cache lines, since CPUs fetch them in pairs.
#[derive(Default)]
#[repr(C, align(128))]
struct Row {
    /// Each is `EMPTY`, or has the value of a [`SlotKey`] and possibly `WAKE_FLAG`.
    values: [AtomicUsize; COLUMN_COUNT],
    hints: [SlotHints; COLUMN_COUNT],
}

/// These order no memory.
#[derive(Default)]
#[repr(C, align(8))]
struct SlotHints {
    /// It identifies the last thread that selected the row, or is 0. Each slot has a copy, so that a
    /// reader computes one address.
    owner: AtomicU32,
    /// It stands for `WAKE_FLAG` in a release by plain store. On AMD's Zen 3, loading the value itself
    /// between its claim and its release can make a read take six times as long.
    may_have_waiter: AtomicBool,
}

#[repr(C)]
struct SlotTable {
    rows: [Row; MAX_ROW_COUNT],
    /// It is set before the table is published.
    row_count: CachePadded<AtomicUsize>,
}

// SAFETY: it holds only atomic integers, which all start at 0.
unsafe impl Zeroable for SlotTable {
    fn zeroed() -> Self {
        Self { rows: core::array::from_fn(|_| Row::default()), row_count: CachePadded::default() }
    }
}

impl SlotTable {
    fn initialize(&self) {
        let row_count = process::get_core_count().next_multiple_of(GROUP_COUNT);
        self.row_count.store(row_count.clamp(GROUP_COUNT, MAX_ROW_COUNT), Relaxed);
    }

    /// Gives this thread its first row, or the one after a row that another thread has selected. So no
    /// two running threads share a row for long. Returns the new `sharer_bit`, or 0.
    #[cold]
    fn select_next_row(&self) -> usize {
        let (previous, thread_number) = (RowHint::get(), process::thread_number());
        let index = match previous.sharer_bit {
            0 => thread_number,
            _ => previous.row_offset / size_of::<Row>() + 1,
        } % self.row_count.load(Relaxed);
        let owner = (thread_number % (1 << 31)) as u32 + 1;
        self.rows[index].hints.iter().for_each(|hints| hints.owner.store(owner, Relaxed));
        let sharer_bit = (1_u64 << MASK_SHIFT << (index % GROUP_COUNT)) as usize;
        let hint = RowHint { row_offset: index * size_of::<Row>(), owner, sharer_bit };
        ROW_HINT.try_with_inline(|cell| cell.set(hint)).map_or(0, |()| sharer_bit)
    }

    /// Returns `NO_ID` once the ids have run out.
    #[cold]
    fn allocate_id(&self) -> usize {
        let index = TABLE.allocate_index();
        // Consecutive ids differ in their column, which starts at bit 3. Bit 0 stays clear.
        let (column, rest) = (index % COLUMN_COUNT, index / COLUMN_COUNT);
        let bits = (rest / 4 * COLUMN_COUNT + column) << 3 | (rest % 4) << 1;
        permanent::make_id(self, bits).unwrap_or(NO_ID)
    }
}
