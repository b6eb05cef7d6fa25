//! `cramkit._native`: the calls that the Python package is built on. Defaults and documentation are on the Python side.

mod analysis;
mod call;
mod fastq;
mod files;
mod mask;
mod scan;
mod settings;
mod splits;
mod streams;
mod values;
mod writer;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::analysis::{Analysis, PileupOptions};
    #[pymodule_export]
    use crate::fastq::{pack, unpack};
    #[pymodule_export]
    use crate::files::{convert, index, info, sort, verify};
    #[pymodule_export]
    use crate::scan::{Batch, Scan, Schema};
    #[pymodule_export]
    use crate::settings::{Encoding, Reference, Resources};
    #[pymodule_export]
    use crate::splits::{encode_part, encode_start, join, plan, verify_part};
    #[pymodule_export]
    use crate::streams::{split_index, without_secrets};
    #[pymodule_export]
    use crate::writer::{Writer, decode_tags, with_tag};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
