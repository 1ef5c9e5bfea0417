//! The files that `LOCKWORK_DEADLOCK_IGNORE` keeps out of the orders.

use std::string::String;
use std::sync::Arc;

use crate::diagnostics::Line;
use crate::diagnostics::environment::variable;

/// Parts of paths.
#[derive(Clone, Default)]
pub(super) struct Ignored(Option<Arc<[String]>>);

impl Ignored {
    pub(super) fn from_environment() -> Self {
        let wanted = "parts of paths, separated by commas";
        Self(variable("LOCKWORK_DEADLOCK_IGNORE", wanted, "none", |value| {
            let parts = value.to_str()?.split(',').map(str::trim);
            // An empty part would match every file.
            Some(parts.filter(|part| !part.is_empty()).map(String::from).collect())
        }))
    }

    #[inline]
    pub(super) fn contains(&self, line: Line) -> bool {
        self.0.as_ref().is_some_and(|parts| is_in_any(parts, line))
    }
}

#[inline(never)]
fn is_in_any(parts: &[String], line: Line) -> bool {
    parts.iter().any(|part| line.file().contains(part.as_str()))
}
