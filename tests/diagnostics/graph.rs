//! The graph of orders against a plain, slow one, on random programs that make, nest,
//! move and drop locks. With `deadlock-check`, reader-writer locks take part too.

use std::collections::BTreeSet;
use std::panic::{self, AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use lockwork::diagnostics::forget_orders;
use lockwork::sync::{RecursiveRwLock, RwLock};

use crate::Mutex;

enum AnyLock {
    Mutex(Mutex),
    Rw(RwLock<()>),
    Recursive(RecursiveRwLock<()>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Access {
    Write,
    Upgradable,
    Read,
    RecursiveRead,
}
use Access::{Read, RecursiveRead, Upgradable, Write};

/// Whether `asked` can wait for a thread that holds the lock as `held`.
fn can_wait(asked: Access, held: Access) -> bool {
    !matches!((asked, held), (Read | RecursiveRead, Upgradable) | (RecursiveRead, RecursiveRead))
}

trait Guard {}
impl<T> Guard for T {}

impl AnyLock {
    fn new(random: &mut Rng) -> Self {
        match random.u8(..if cfg!(feature = "deadlock-check") { 3 } else { 1 }) {
            0 => Self::Mutex(Mutex::new(())),
            1 => Self::Rw(RwLock::new(())),
            _ => Self::Recursive(RecursiveRwLock::new(())),
        }
    }

    fn any_access(&self, random: &mut Rng) -> Access {
        match self {
            Self::Mutex(_) => Write,
            Self::Rw(_) => [Write, Upgradable, Read, Read][random.usize(..4)],
            Self::Recursive(_) => [Write, Upgradable, RecursiveRead][random.usize(..3)],
        }
    }

    fn take(&self, access: Access, only_tries: bool) -> Option<Box<dyn Guard + '_>> {
        macro_rules! by {
            ($wait:expr, $try:expr) => {
                Some(if only_tries { Box::new($try?) } else { Box::new($wait) })
            };
        }
        match (self, access) {
            (Self::Mutex(it), _) => by!(it.lock(), it.try_lock()),
            (Self::Rw(it), Write) => by!(it.write(), it.try_write()),
            (Self::Rw(it), Upgradable) => by!(it.upgradable_read(), it.try_upgradable_read()),
            (Self::Rw(it), _) => by!(it.read(), it.try_read()),
            (Self::Recursive(it), Write) => by!(it.write(), it.try_write()),
            (Self::Recursive(it), Upgradable) => {
                by!(it.upgradable_read(), it.try_upgradable_read())
            }
            (Self::Recursive(it), _) => by!(it.read(), it.try_read()),
        }
    }
}

/// A lock's number, and how it is held or asked for.
type Use = (usize, Access);

/// Every pair of a hold and a request that was made under it.
#[derive(Default)]
struct PlainGraph(BTreeSet<(Use, Use)>);

impl PlainGraph {
    /// Whether `asked` must be reported. If not, its orders are recorded.
    fn refuses(&mut self, held: &[Use], asked: Use) -> bool {
        let own = || held.iter().filter(|own| own.0 == asked.0);
        if own().any(|own| !can_wait(asked.1, own.1)) {
            return false;
        }
        let waits_for = |asked: Use, held: Use| asked.0 == held.0 && can_wait(asked.1, held.1);
        let (mut seen, mut open) = (BTreeSet::from([asked]), vec![asked]);
        while let Some(request) = open.pop() {
            if held.iter().any(|&own| waits_for(request, own)) {
                return true;
            }
            let next = self.0.iter().filter(|order| waits_for(request, order.0));
            open.extend(next.map(|order| order.1).filter(|&next| seen.insert(next)));
        }
        self.0.extend(held.iter().map(|&own| (own, asked)));
        false
    }
}

/// Takes and releases some of `locks`, mostly from the lowest number up. Returns how
/// many requests were reported.
fn nest(
    locks: &[(usize, AnyLock)],
    graph: &mut PlainGraph,
    random: &mut Rng,
) -> Result<usize, String> {
    let share: f32 = random.f32();
    let mut wanted: Vec<&(usize, AnyLock)> =
        locks.iter().filter(|_| random.f32() < share).collect();
    wanted.sort_by_key(|lock| lock.0);
    for _ in 0..random.u8(..3) {
        wanted.insert(random.usize(..=wanted.len()), &locks[random.usize(..locks.len())]);
    }
    let (mut held, mut guards, mut reports) = (Vec::<Use>::new(), Vec::new(), 0);
    for (number, lock) in wanted {
        let (asked, only_tries) = ((*number, lock.any_access(random)), random.u8(..8) == 0);
        let expected: bool = !only_tries && graph.refuses(&held, asked);
        let outcome = catch_unwind(AssertUnwindSafe(|| lock.take(asked.1, only_tries)));
        if outcome.is_err() != expected {
            return Err(format!("{asked:?} under {held:?}: a report was due: {expected}"));
        }
        reports += usize::from(expected);
        if let Ok(Some(guard)) = outcome {
            held.push(asked);
            guards.push(guard);
        }
        if !held.is_empty() && random.u8(..8) == 0 {
            // Two reads of one lock cannot be told apart, so they leave the same orders.
            let place = random.usize(..held.len());
            drop((held.remove(place), guards.remove(place)));
        }
    }
    Ok(reports)
}

fn run_program(seed: u64) -> Result<usize, String> {
    let (mut random, mut graph) = (Rng::with_seed(seed), PlainGraph::default());
    let count: usize = [3, 6, 12, 30][random.usize(..4)];
    let mut locks: Vec<(usize, AnyLock)> =
        (0..count).map(|number| (number, AnyLock::new(&mut random))).collect();
    let mut reports = 0;
    for _ in 0..20 {
        let place = random.usize(..count);
        match random.u8(..20) {
            0 => {
                forget_orders();
                graph.0.clear();
            }
            1..4 => locks.swap(place, random.usize(..count)),
            4..9 => {
                let number = locks[place].0;
                locks[place].1 = AnyLock::new(&mut random);
                graph.0.retain(|(held, asked)| held.0 != number && asked.0 != number);
            }
            _ => reports += nest(&locks, &mut graph, &mut random)?,
        }
    }
    Ok(reports)
}

/// It forgets the orders of the whole process, so it runs alone.
#[test]
fn it_reports_just_what_a_plain_graph_does() {
    crate::printed_with(&[], || {
        let (programs, usual_hook) = (support::scaled(300), panic::take_hook());
        panic::set_hook(Box::new(|_| ()));
        let run = |seed| run_program(seed as u64).map_err(|why| format!("seed {seed}: {why}"));
        let reports: Result<usize, String> = (0..programs).map(run).sum();
        panic::set_hook(usual_hook);
        assert!(reports.unwrap() > programs, "too few requests were wrong to prove much");
    });
}
