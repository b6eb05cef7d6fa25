//! cramkit against other programs, in both directions. `scripts/setup-peers` installs them.

#[path = "../tests/common/mod.rs"]
mod common;

mod command_lines;
mod htslib;
mod other_readers;
mod peers;
mod random;
mod tools;
