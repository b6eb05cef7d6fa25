//! Reads records as Arrow batches, and hands them over through the Arrow PyCapsule interface.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, ThreadId};

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema};
use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{Array, RecordBatch, RecordBatchReader, StructArray};
use cramkit::arrow::arrow_schema::{ArrowError, SchemaRef};
use cramkit::arrow::{Batches, Columns};
use cramkit::{Error, Header, Index, InputFile, ReaderBuilder, Result};
use either::{Either, for_both, map_both};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyList};

use crate::call::{exception, outcome, run, warn};
use crate::settings::{AnyReader, Place, Resources, open_regions, parse_regions};
use crate::splits::Piece;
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

pub fn schema_capsule<'py>(py: Python<'py>, schema: &SchemaRef) -> PyResult<Bound<'py, PyCapsule>> {
    let schema = FFI_ArrowSchema::try_from(&**schema).map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
    PyCapsule::new_with_value(py, schema, c"arrow_schema")
}

/// All that it takes to read the records from their start, as often as a consumer asks.
struct Plan {
    file: Arc<File>,
    regions: Option<Vec<Place>>,
    /// Whether this is one of many small queries, which take over each other's reader with its index and its cache.
    is_fetch: bool,
    /// The reader that gave the header, kept for the first pass since a pipe has no second.
    unread: Slot,
}

/// What a scan and its fetches share.
struct File {
    piece: Piece,
    builder: ReaderBuilder,
    columns: Columns,
    index: Option<Index>,
    /// The reader of the last fetch that ended.
    idle: Slot,
}

/// Holds a reader for this process alone, since a forked one would share the position in its file.
#[derive(Default)]
struct Slot(Mutex<Option<(u32, AnyReader)>>);

impl Slot {
    fn put(&self, reader: AnyReader) {
        let old = self.0.lock().unwrap_or_else(PoisonError::into_inner).replace((std::process::id(), reader));
        drop(old);
    }

    fn take(&self) -> Option<AnyReader> {
        let (owner, reader) = self.0.lock().unwrap_or_else(PoisonError::into_inner).take()?;
        (owner == std::process::id()).then_some(reader)
    }
}

impl Plan {
    fn open(&self) -> Result<AnyReader> {
        let (file, regions) = (&*self.file, self.regions.as_deref());
        if let Some(regions) = regions.filter(|_| self.is_fetch)
            && let Some(mut reader) = file.idle.take()
        {
            for_both!(&mut reader, reader => reader.query_all(&parse_regions(regions, reader.header())?).map(drop))?;
            return Ok(reader);
        }
        if let Piece::Whole(source) = &file.piece {
            return open_regions(source, file.builder.clone(), regions, file.index.clone());
        }
        let mut reader = file.piece.open(file.builder.clone())?;
        if let Some(regions) = regions {
            reader.restrict(&parse_regions(regions, reader.header())?)?;
        }
        Ok(Either::Left(reader))
    }

    fn start(&self) -> Result<AnyReader> {
        let source = self.file.piece.source();
        match self.unread.take() {
            Some(reader) => Ok(reader),
            None if source.can_seek() => self.open(),
            None => Err(source.named(Error::Options("an input that cannot seek is read only once".into()))),
        }
    }
}

impl Drop for Pass {
    fn drop(&mut self) {
        if let Some(batches) =
            self.batches.take().filter(|_| self.plan.is_fetch && self.plan.regions.is_some() && !self.has_failed)
        {
            self.plan.file.idle.put(map_both!(batches => batches.into_reader()));
        }
    }
}

/// One reading of the records. It starts with the first batch, since consumers also open streams just for the schema.
struct Pass {
    plan: Arc<Plan>,
    batches: Option<Either<Batches<Input>, Batches<InputFile>>>,
    has_failed: bool,
}

impl Pass {
    fn read(&mut self) -> Result<Option<RecordBatch>> {
        // A consumer that asks again after an error must not take the answer for the end of the file.
        if std::mem::replace(&mut self.has_failed, true) {
            return Err(self.plan.file.piece.source().named(Error::Invalid("reading has already failed".into())));
        }
        let batches = match &mut self.batches {
            Some(batches) => batches,
            empty => {
                let (reader, columns) = (self.plan.start()?, self.plan.file.columns.clone());
                empty.insert(map_both!(reader => Batches::new(reader, columns)?))
            }
        };
        for_both!(batches => batches.read_batch()).inspect(|_| self.has_failed = false)
    }

    fn read_attached(&mut self, py: Python) -> PyResult<Option<RecordBatch>> {
        py.check_signals()?;
        let batch = run(py, || self.read())?;
        if let (None, Some(batches)) = (&batch, &self.batches) {
            warn(py, for_both!(batches => batches.reader().warnings()))?;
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
        piece: Piece,
        schema: &Schema,
        resources: &Resources,
        regions: Option<Vec<Place>>,
        index: Option<Source>,
    ) -> PyResult<Self> {
        run(py, || {
            let (builder, columns) = (schema.0.select(resources.reader()), schema.0.clone());
            let index = index.as_ref().map(Source::read_index).transpose()?;
            let file = File { piece, builder, columns, index, idle: Slot::default() }.into();
            let plan = Plan { file, regions, is_fetch: false, unread: Slot::default() };
            let reader = plan.open()?;
            let header = for_both!(&reader, reader => reader.header().clone());
            plan.unread.put(reader);
            Ok(Self { header, plan: plan.into() })
        })
    }

    /// The same columns of other regions.
    fn fetch(&self, regions: Option<Vec<Place>>) -> PyResult<Self> {
        if !self.plan.file.piece.source().can_seek() {
            return Err(exception(Error::Options(
                "fetch needs an input that can seek; give region= to the reader".into(),
            )));
        }
        let plan = Plan { file: self.plan.file.clone(), regions, is_fetch: true, unread: Slot::default() };
        Ok(Self { header: self.header.clone(), plan: plan.into() })
    }

    fn has_contig(&self, name: &str) -> bool {
        self.header.contig_id(name).is_some()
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
pub struct Batch(pub RecordBatch);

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
        self.pass.plan.file.columns.schema()
    }
}
