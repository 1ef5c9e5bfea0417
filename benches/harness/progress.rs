//! Showing how far a long measurement has come.

use indicatif::{ProgressBar, ProgressStyle};

/// A bar on standard error, drawn only if that is a terminal.
pub fn bar(steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}%  {eta:>3} left  {msg}");
    ProgressBar::new(steps as u64).with_style(style.expect("the template is valid"))
}
