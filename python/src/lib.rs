//! `cramkit._native`: the calls that the Python package is built on. Defaults and documentation are on the Python side.

mod call;
mod fastq;
mod files;
mod scan;
mod settings;
mod splits;
mod streams;
mod values;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::fastq::{pack, unpack};
    #[pymodule_export]
    use crate::files::{convert, index, info, verify};
    #[pymodule_export]
    use crate::scan::{Batch, Scan, Schema};
    #[pymodule_export]
    use crate::settings::{Encoding, Reference, Resources};
    #[pymodule_export]
    use crate::splits::{encode_part, encode_start, join, plan};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
