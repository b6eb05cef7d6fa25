//! Finds the GA4GH test files, which are kept outside the project (see `hts-specs/README.md`).

use std::io::Write;
use std::path::{Path, PathBuf};

/// The root of an hts-specs checkout. Without one the calling test should return: it is reported as skipped, or
/// fails here under `CI=true`.
pub fn hts_specs() -> Option<PathBuf> {
    let beside_crate = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/hts-specs");
    let root = std::env::var_os("HTS_SPECS_DIR").map_or_else(beside_crate, PathBuf::from);
    if root.join("test/cram").is_dir() {
        return Some(root);
    }
    let problem = format!("no GA4GH test files in {}; set HTS_SPECS_DIR (see hts-specs/README.md)", root.display());
    assert!(!std::env::var("CI").is_ok_and(|ci| ci == "true"), "{problem}");
    // The test harness hides what `eprintln!` prints for a passing test, but not this.
    let test = std::thread::current();
    let _ = writeln!(std::io::stderr(), "SKIPPED {}: {problem}", test.name().unwrap_or("a test"));
    None
}
