//! Simulated cores compete for one lock, and the bus is watched.

use std::cell::Cell;
use std::rc::Rc;

use crossbeam_utils::CachePadded;

use crate::machine;
use crate::raw::RawLock;
use crate::spin::{Backoff, Spin};

#[derive(Clone, Copy)]
pub struct Setup {
    pub cores: usize,
    /// In cycles. The time between two holds is random, and as long on average.
    pub hold: u64,
    pub acquisitions: u64,
    pub seed: u64,
}

pub struct Contender {
    pub name: &'static str,
    /// Bus transactions per acquisition: with `Spin`, and with `Backoff`.
    pub traffic: [fn(Setup) -> f64; 2],
}

#[allow(clippy::vec_init_then_push, reason = "the list of locks expands to statements")]
pub fn contenders() -> Vec<Contender> {
    let mut all = Vec::new();
    macro_rules! add {
        ($id:ident: spin::$lock:ident $promises:tt) => {
            let traffic =
                [traffic::<crate::spin::$lock<Spin>>, traffic::<crate::spin::$lock<Backoff>>];
            all.push(Contender { name: stringify!($lock), traffic })
        };
        ($id:ident: sleep::$lock:ident $promises:tt) => {};
    }
    every_lock!(add);
    all
}

/// Counts from the time when every core is competing until the first one stops.
/// The data that a lock guards would add the same traffic to each, so there is none.
fn traffic<L: RawLock + 'static>(Setup { cores, hold, acquisitions, seed }: Setup) -> f64 {
    let (first, last) = (cores as u64, cores as u64 + acquisitions);
    let (lock, done, counted) =
        (Box::<CachePadded<L>>::default(), Cell::new(0), Rc::new(Cell::new(0)));
    let total = counted.clone();
    machine::run(cores, move |core| {
        let mut random = fastrand::Rng::with_seed(seed.wrapping_mul(64).wrapping_add(core as u64));
        while done.get() < last {
            machine::idle(random.u64(..=2 * hold));
            let token = lock.lock();
            let number = done.get() + 1;
            machine::idle(hold);
            assert_eq!(done.replace(number), number - 1, "two cores held the lock");
            if number == first || number == last {
                counted.set(machine::transactions() - counted.get());
            }
            // SAFETY: the token is this lock's, from this core.
            unsafe { lock.unlock(token) };
        }
    });
    total.get() as f64 / acquisitions as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    const SETUP: Setup = Setup { cores: 8, hold: 3000, acquisitions: 60, seed: 1 };

    fn spinning(name: &str, setup: Setup) -> f64 {
        contenders().iter().find(|lock| lock.name == name).unwrap().traffic[0](setup)
    }

    /// How the traffic changes with holds four times as long, and with four times the cores.
    fn growth(name: &str) -> [f64; 2] {
        let changed = [Setup { hold: 4 * SETUP.hold, ..SETUP }, Setup { cores: 32, ..SETUP }];
        changed.map(|setup| spinning(name, setup) / spinning(name, SETUP))
    }

    #[test]
    fn test_and_set_makes_traffic_all_the_while_the_lock_is_held() {
        let [with_hold, _] = growth("TasLock");
        assert!(with_hold > 3.0, "{with_hold}");
    }

    #[test]
    fn ttas_and_ticket_make_it_only_on_release_and_more_with_more_waiters() {
        for name in ["TtasLock", "TicketLock"] {
            let [with_hold, with_cores] = growth(name);
            assert!(with_hold < 1.2 && with_cores > 3.0, "{name}: {with_hold}, {with_cores}");
        }
    }

    #[test]
    fn mcs_stays_flat() {
        let growth = growth("McsLock");
        assert!(growth.iter().all(|factor| (0.8..1.2).contains(factor)), "{growth:?}");
    }

    #[test]
    fn the_seed_alone_decides_a_run() {
        let all = |seed| {
            Vec::from_iter(
                contenders()
                    .iter()
                    .map(|lock| lock.traffic.map(|run| run(Setup { seed, ..SETUP }))),
            )
        };
        assert_eq!(all(1), all(1));
        assert_ne!(all(1), all(2));
    }
}
