//! What the checker can find wrong with a request, and the text of each report.

use core::fmt;
use std::collections::BTreeSet;
use std::vec::Vec;

use super::site::{Origin, Site};
use crate::diagnostics::blocking::Blocks;

/// Two sites for each *step*: a thread took one lock and, holding it, asked for the lock of the
/// next step. The last step is this thread's request. If it is the only one, the thread asks for
/// a lock that it holds.
pub(super) struct Cycle(pub(super) Vec<Site>);

impl Cycle {
    pub(super) fn steps(&self) -> &[[Site; 2]] {
        self.0.as_chunks().0
    }

    /// Whether the thread would surely wait for itself.
    pub(super) fn hangs(&self) -> bool {
        matches!(&*self.0, [taken, asked] if asked.access.blocks_on(taken.access) == Blocks::Always)
    }
}

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.steps() {
            [[taken, asked]] if self.hangs() => write!(
                f,
                "deadlock: this thread already holds this lock, and would wait for itself for ever.\n\n  \
                 It took the lock {taken}\n  \
                 and asks again   {asked}\n\n\
                 Drop the first guard before locking again, or pass that guard along."
            ),
            [[taken, asked]] => write!(
                f,
                "possible deadlock: this thread already holds this lock for reading, and reads it again.\n\n  \
                 It took the lock {taken}\n  \
                 and asks again   {asked}\n\n\
                 A writer that came between the two would wait for the first, and the second for it.\n\
                 Drop the first guard, pass it along, or use a `RecursiveRwLock` for plain reads."
            ),
            steps => write_steps(f, steps),
        }
    }
}

fn write_steps(f: &mut fmt::Formatter<'_>, steps: &[[Site; 2]]) -> fmt::Result {
    let locks = steps.len();
    writeln!(f, "possible deadlock: {locks} locks are taken in an order that forms a cycle.\n")?;
    let mut needs_writer = false;
    for (held, [taken, asked]) in (1..).zip(steps) {
        let (who, asks) = if held == locks {
            ("Now this thread", "asks")
        } else {
            ("Earlier, a thread", "asked")
        };
        let next = held % locks;
        writeln!(f, "  {who} took lock {held} {taken}")?;
        writeln!(f, "    and, holding it, {asks} for lock {} {asked}", next + 1)?;
        needs_writer |= asked.access.blocks_on(steps[next][0].access) == Blocks::BehindWriter;
    }
    writeln!(f, "\nIf {locks} threads did this at once, each would wait for the next for ever.")?;
    if needs_writer {
        writeln!(f, "A reader waits for another reader whenever a writer has come between them.")?;
    }
    write!(f, "Take these locks in one order everywhere, or use `try_lock` for one of the steps.")?;
    if is_in_a_helper(steps) {
        write!(
            f,
            "\nSome of these lines are the same. `#[track_caller]` on that function would show its callers."
        )?;
    }
    write!(f, "\nIf a file rightly changes its order, name it in LOCKWORK_DEADLOCK_IGNORE.")?;
    if steps.as_flattened().iter().any(|site| Site::hides_user(site.line)) {
        write!(f, " That does not cover a `ReentrantMutex`, or a guard that takes its lock back.")?;
    }
    Ok(())
}

/// Whether two steps take their locks at the same line, or ask at the same line.
fn is_in_a_helper(steps: &[[Site; 2]]) -> bool {
    [0, 1].into_iter().any(|end| {
        let is_known = |(line, users): &Origin| users.is_some() || !Site::hides_user(line);
        let origins = Vec::from_iter(steps.iter().map(|step| step[end].origin()).filter(is_known));
        BTreeSet::from_iter(&origins).len() < origins.len()
    })
}
