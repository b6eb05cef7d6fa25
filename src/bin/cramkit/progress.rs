//! The progress bar, which is drawn only on a terminal.

use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar over the bytes of `inputs`, or a spinner if their length is not known. It clears itself when dropped.
pub fn bar(inputs: &[&Path], is_shown: bool) -> ProgressBar {
    let lengths = inputs.iter().map(|path| path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len()));
    let (bar, template) = match lengths.sum::<Option<u64>>() {
        _ if !is_shown => return ProgressBar::hidden(),
        Some(len) => (ProgressBar::new(len), "{wide_bar} {percent:>3}% {decimal_bytes_per_sec}, {eta} left"),
        None => (ProgressBar::no_length(), "{spinner} {decimal_bytes} read, {decimal_bytes_per_sec}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(ProgressFinish::AndClear)
}
