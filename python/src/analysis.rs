//! Pileup counts, depth and base modifications, as Arrow batches.

use std::sync::{Mutex, PoisonError};

use cramkit::pileup::PileupBuilder;
use cramkit::{Flags, InputFile, Result, arrow};
use either::{Either, for_both, map_both};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::call::{run, warn};
use crate::scan::{Batch, schema_capsule};
use crate::settings::{AnyReader, Place, Resources, open_regions};
use crate::streams::{Input, Source};

#[pyclass(frozen)]
pub struct PileupOptions(PileupBuilder);

#[pymethods]
impl PileupOptions {
    #[new]
    #[pyo3(signature = (
        *, min_mapping_quality = 0, min_base_quality = 0, require_flags = 0, exclude_flags = 0x704,
        proper_pairs_only = false, merge_mates = false,
    ))]
    fn new(
        min_mapping_quality: u8,
        min_base_quality: u8,
        require_flags: u16,
        exclude_flags: u16,
        proper_pairs_only: bool,
        merge_mates: bool,
    ) -> Self {
        let builder =
            PileupBuilder::default().min_mapping_quality(min_mapping_quality).min_base_quality(min_base_quality);
        let builder = builder
            .require_flags(Flags::from_bits_retain(require_flags))
            .exclude_flags(Flags::from_bits_retain(exclude_flags));
        Self(builder.proper_pairs_only(proper_pairs_only).merge_mates(merge_mates))
    }
}

/// The records to work on: a file, its index, the regions, and the reference and threads.
#[derive(FromPyObject)]
struct Records(Source, Option<Source>, Option<Vec<Place>>, Py<Resources>);

type AnyAnalysis = Either<arrow::Analysis<Input>, arrow::Analysis<InputFile>>;

/// An iterator of batches. The mutex is never locked, and only makes the class `Sync`.
#[pyclass]
pub struct Analysis(Mutex<AnyAnalysis>);

impl Analysis {
    fn start(
        py: Python,
        Records(source, index, regions, resources): Records,
        start: impl FnOnce(AnyReader) -> Result<AnyAnalysis> + Send,
    ) -> PyResult<Self> {
        run(py, || {
            let index = index.as_ref().map(Source::read_index).transpose()?;
            Ok(Self(start(open_regions(&source, resources.get().reader(), regions.as_deref(), index)?)?.into()))
        })
    }

    fn inner(&mut self) -> &mut AnyAnalysis {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Analysis {
    #[staticmethod]
    fn pileup(py: Python, records: Records, options: &PileupOptions) -> PyResult<Self> {
        Self::start(py, records, |reader| Ok(map_both!(reader => arrow::Analysis::pileup(reader, options.0.clone())?)))
    }

    #[staticmethod]
    fn depth(py: Python, records: Records, options: &PileupOptions) -> PyResult<Self> {
        Self::start(py, records, |reader| Ok(map_both!(reader => arrow::Analysis::depth(reader, options.0.clone())?)))
    }

    #[staticmethod]
    fn modifications(py: Python, records: Records, skip_invalid: bool) -> PyResult<Self> {
        Self::start(py, records, |reader| {
            Ok(map_both!(reader => arrow::Analysis::modifications(reader, skip_invalid)?))
        })
    }

    fn __arrow_c_schema__<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        schema_capsule(py, &for_both!(self.inner(), analysis => analysis.schema()))
    }

    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__(&mut self, py: Python) -> PyResult<Option<Batch>> {
        py.check_signals()?;
        let analysis = self.inner();
        match run(py, || for_both!(&mut *analysis, analysis => analysis.read_batch()))? {
            None => warn(py, for_both!(analysis => analysis.reader().warnings())).map(|()| None),
            batch => Ok(batch.map(Batch)),
        }
    }
}
