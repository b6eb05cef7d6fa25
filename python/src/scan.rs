//! Reads records as Arrow batches, and hands them over through the Arrow PyCapsule interface.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{Array, RecordBatch, RecordBatchReader, StructArray};
use cramkit::arrow::arrow_schema::{ArrowError, SchemaRef};
use cramkit::arrow::{Batches, Columns};
use cramkit::{Error, Header, Index, Reader, ReaderBuilder, Result};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList};

use crate::call::{exception, outcome, run, warn};
use crate::settings::{Resources, open_regions, parse_regions};
use crate::streams::{Input, Source};
use crate::values;

/// The columns that were asked for.
#[pyclass(frozen)]
pub struct Schema(Columns);

#[pymethods]
impl Schema {
    #[new]
    fn new(columns: Option<Vec<String>>) -> PyResult<Self> {
        columns.map_or_else(|| Ok(Columns::default()), Columns::parse).map(Self).map_err(exception)
    }

    #[getter]
    fn names(&self) -> Vec<String> {
        self.0.schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        schema_capsule(py, &self.0.schema())
    }
}

fn schema_capsule<'py>(py: Python<'py>, schema: &SchemaRef) -> PyResult<Bound<'py, PyCapsule>> {
    let schema = FFI_ArrowSchema::try_from(&**schema).map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    PyCapsule::new_with_value(py, schema, c"arrow_schema")
}

/// All that it takes to read the records from their start, as often as a consumer asks.
struct Plan {
    source: Source,
    builder: ReaderBuilder,
    columns: Columns,
    regions: Option<Vec<String>>,
    index: Option<Index>,
    /// The start of the file, if the source is one of its splits.
    header_bytes: Option<Vec<u8>>,
    /// The reader that gave the header, kept for the first pass since a pipe has no second.
    unread: Mutex<Option<Reader<Input>>>,
}

impl Plan {
    fn open(&self) -> Result<Reader<Input>> {
        let Some(header_bytes) = &self.header_bytes else {
            return open_regions(&self.source, self.builder.clone(), self.regions.as_deref(), self.index.clone());
        };
        let mut reader = self.source.split_reader(self.builder.clone(), header_bytes)?;
        if let Some(regions) = &self.regions {
            reader.restrict(&parse_regions(regions, reader.header())?)?;
        }
        Ok(reader)
    }

    fn start(&self) -> Result<Batches<Input>> {
        let unread = self.unread.lock().unwrap_or_else(PoisonError::into_inner).take();
        let reader = match unread {
            Some(reader) => reader,
            None if self.source.can_seek() => self.open()?,
            None => {
                return Err(self.source.named(Error::Options("an input that cannot seek is read only once".into())));
            }
        };
        Batches::new(reader, self.columns.clone())
    }
}

/// One reading of the records. It starts with the first batch, since consumers also open streams just for the schema.
struct Pass {
    plan: Arc<Plan>,
    batches: Option<Batches<Input>>,
    has_failed: bool,
}

impl Pass {
    fn read(&mut self) -> Result<Option<RecordBatch>> {
        // A consumer that asks again after an error must not take the answer for the end of the file.
        if std::mem::replace(&mut self.has_failed, true) {
            return Err(self.plan.source.named(Error::Invalid("reading has already failed".into())));
        }
        let batches = match &mut self.batches {
            Some(batches) => batches,
            empty => empty.insert(self.plan.start()?),
        };
        batches.read_batch().inspect(|_| self.has_failed = false)
    }

    fn read_attached(&mut self, py: Python) -> PyResult<Option<RecordBatch>> {
        py.check_signals()?;
        let batch = run(py, || self.read())?;
        if let (None, Some(batches)) = (&batch, &self.batches) {
            warn(py, batches.reader().warnings())?;
        }
        Ok(batch)
    }
}

/// An input whose header has been read.
#[pyclass(frozen)]
pub struct Scan {
    plan: Arc<Plan>,
    header: Header,
}

#[pymethods]
impl Scan {
    #[new]
    fn new(
        py: Python,
        source: Source,
        schema: &Schema,
        resources: &Resources,
        regions: Option<Vec<String>>,
        index: Option<Source>,
        header_bytes: Option<&[u8]>,
    ) -> PyResult<Self> {
        run(py, || {
            let plan = Plan {
                source,
                builder: schema.0.select(resources.reader()),
                columns: schema.0.clone(),
                regions,
                index: index.as_ref().map(Source::read_index).transpose()?,
                header_bytes: header_bytes.map(Vec::from),
                unread: Mutex::new(None),
            };
            let reader = plan.open()?;
            Ok(Self { header: reader.header().clone(), plan: Plan { unread: Mutex::new(Some(reader)), ..plan }.into() })
        })
    }

    #[getter]
    fn header(&self) -> &[u8] {
        self.header.text()
    }

    #[getter]
    fn contigs(&self) -> Vec<(&[u8], u64)> {
        self.header.contigs().map(|contig| (contig.name(), contig.length())).collect()
    }

    fn batches(&self) -> BatchIterator {
        BatchIterator(Mutex::new(self.pass()))
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        let stream = Stream { pass: self.pass(), home: thread::current().id() };
        PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(stream)), c"arrow_array_stream")
    }
}

impl Scan {
    fn pass(&self) -> Pass {
        Pass { plan: self.plan.clone(), batches: None, has_failed: false }
    }
}

/// The mutex is never locked. It makes the class `Sync`, and PyO3 itself refuses a second borrow.
#[pyclass]
struct BatchIterator(Mutex<Pass>);

#[pymethods]
impl BatchIterator {
    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__(&mut self, py: Python) -> PyResult<Option<Batch>> {
        Ok(self.0.get_mut().unwrap_or_else(PoisonError::into_inner).read_attached(py)?.map(Batch))
    }
}

#[pyclass(frozen)]
pub struct Batch(RecordBatch);

#[pymethods]
impl Batch {
    fn __len__(&self) -> usize {
        self.0.num_rows()
    }

    /// Each column as a list of Python values.
    fn lists<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyList>>> {
        self.0.columns().iter().map(|array| values::list(py, array)).collect()
    }

    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        // The interface lets a producer keep its own schema.
        drop(requested_schema);
        let array = FFI_ArrowArray::new(&StructArray::from(self.0.clone()).into_data());
        Ok((schema_capsule(py, self.0.schema_ref())?, PyCapsule::new_with_value(py, array, c"arrow_array")?))
    }
}

/// What another library pulls batches from, on any thread, with or without the GIL.
struct Stream {
    pass: Pass,
    /// Only this thread waits for the GIL. On another, its holder might be waiting for that very batch.
    home: ThreadId,
}

impl Stream {
    fn read(&mut self) -> Result<Option<RecordBatch>, String> {
        if thread::current().id() != self.home {
            let result = self.pass.read();
            return outcome(result).map_err(|error| error.to_string());
        }
        Python::attach(|py| self.pass.read_attached(py).map_err(|error| error.to_string()))
    }
}

impl Iterator for Stream {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        // A panic may not unwind into C, and a C string may not hold a NUL.
        let result = catch_unwind(AssertUnwindSafe(|| self.read())).unwrap_or_else(|_| Err("cramkit panicked".into()));
        result.map_err(|message| ArrowError::ExternalError(message.replace('\0', "\\0").into())).transpose()
    }
}

impl RecordBatchReader for Stream {
    fn schema(&self) -> SchemaRef {
        self.pass.plan.columns.schema()
    }
}
