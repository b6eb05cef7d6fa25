//! Writes rows that come from Python, one at a time or as Arrow batches.

use std::sync::{Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_pyarrow::FromPyArrow;
use cramkit::arrow::{Cell, Rows};
use cramkit::{Array, Error, Header, Record, RecordBuf, Result, Value};
use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::pybacked::{PyBackedBytes, PyBackedStr};
use pyo3::types::{PyBytes, PyDict, PyFloat, PyString};

use crate::call::{check_signals, exception, run, warn};
use crate::files::{Destination, finish};
use crate::scan::Batch;
use crate::settings::{Resources, stamped};
use crate::streams::Output;

/// Rows are passed on this many at a time, so that a table in one huge batch is not copied whole.
const ROWS_AT_ONCE: usize = 2048;

/// A [`Cell`] that keeps its Python value alive.
enum Held {
    Plain(Cell<'static>),
    Text(PyBackedStr),
    Bytes(PyBackedBytes),
    Array(u8, PyBackedBytes),
    Integers(Vec<i64>),
    Floats(Vec<f64>),
}

impl Held {
    fn new(value: &Bound<PyAny>) -> PyResult<Self> {
        if value.is_none() {
            return Ok(Self::Plain(Cell::Null));
        }
        if value.is_instance_of::<PyString>() {
            return value.extract().map(Self::Text);
        }
        if let Ok(bytes) = value.cast::<PyBytes>() {
            return Ok(Self::Bytes(bytes.clone().into()));
        }
        match value.extract::<i64>() {
            Ok(number) => return Ok(Self::Plain(Cell::Integer(number))),
            Err(error) if error.is_instance_of::<PyOverflowError>(value.py()) => {
                return Ok(Self::Plain(Cell::Integer(i64::MAX)));
            }
            Err(_) => {}
        }
        if value.is_instance_of::<PyFloat>() || !value.hasattr("__len__")? {
            return value.extract().map(|number| Self::Plain(Cell::Float(number)));
        }
        let code = value.getattr_opt("typecode")?.map(|code| code.extract::<char>()).transpose()?;
        if let Some(&(kind, _)) = ARRAY_CODES.iter().find(|known| Some(known.1) == code) {
            return Ok(Self::Array(kind, value.call_method0("tobytes")?.extract()?));
        }
        value.extract().map(Self::Integers).or_else(|_| value.extract().map(Self::Floats))
    }

    fn cell(&self) -> Cell<'_> {
        match self {
            Self::Plain(cell) => *cell,
            Self::Text(text) => Cell::Text(text.as_bytes()),
            Self::Bytes(bytes) => Cell::Text(bytes),
            Self::Array(kind, bytes) => Array::new(*kind, bytes).map_or(Cell::Text(bytes), Cell::Array),
            Self::Integers(list) => Cell::Integers(list),
            Self::Floats(list) => Cell::Floats(list),
        }
    }
}

/// BAM's types of number, and those of Python's `array`.
const ARRAY_CODES: [(u8, char); 7] =
    [(b'c', 'b'), (b'C', 'B'), (b's', 'h'), (b'S', 'H'), (b'i', 'i'), (b'I', 'I'), (b'f', 'f')];

/// The mutex is never locked, and only makes the class `Sync`. Dropping this before `finish` leaves no file.
#[pyclass]
pub struct Writer(Mutex<Option<Open>>);

struct Open {
    writer: cramkit::Writer<Output>,
    header: Header,
    /// For the rows of one table, or for single records that have the same attributes.
    rows: Option<Rows>,
    waiting: usize,
    /// The number of single records so far.
    singles: u64,
}

impl Open {
    fn flush(&mut self) -> Result<()> {
        self.waiting = 0;
        self.rows.as_mut().map_or(Ok(()), |rows| self.writer.write_batch(&rows.take()))
    }

    fn write_table(&mut self, mut next: impl FnMut() -> Result<Option<RecordBatch>>) -> Result<()> {
        self.flush()?;
        let mut table: Option<Rows> = None;
        while let Some(batch) = next()? {
            let names = batch.schema_ref().fields().iter().map(|field| field.name());
            let rows = table.take().map_or_else(|| Rows::new(&self.header, names), Ok)?;
            let rows = table.insert(rows);
            for start in (0..batch.num_rows()).step_by(ROWS_AT_ONCE) {
                check_signals()?;
                rows.push_batch(&batch.slice(start, ROWS_AT_ONCE.min(batch.num_rows() - start)))?;
                self.writer.write_batch(&rows.take())?;
            }
        }
        Ok(())
    }
}

impl Writer {
    fn slot(&mut self) -> &mut Option<Open> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }

    fn open(&mut self) -> PyResult<&mut Open> {
        self.slot().as_mut().ok_or_else(|| exception(Error::Options("the writer is closed".into())))
    }
}

#[pymethods]
impl Writer {
    #[new]
    fn new(py: Python, destination: Destination, header: &[u8], resources: &Resources) -> PyResult<Self> {
        run(py, || {
            let header = stamped(&Header::parse(header)?, destination.command.as_deref())?;
            let mut writer = destination.start(resources, None)?;
            writer.write_header(&header)?;
            Ok(Self(Some(Open { writer, header, rows: None, waiting: 0, singles: 0 }).into()))
        })
    }

    /// Takes a record's attributes.
    fn write_row(&mut self, py: Python, row: &Bound<PyDict>) -> PyResult<()> {
        let open = self.open()?;
        let (mut names, mut values) = (Vec::<PyBackedStr>::with_capacity(row.len()), Vec::with_capacity(row.len()));
        for (name, value) in row {
            let refused = |_| {
                PyTypeError::new_err(format!("row {}: column {name}: {value} is not text or numbers", open.singles))
            };
            values.push(Held::new(&value).map_err(refused)?);
            names.push(name.extract()?);
        }
        let is_alike = open
            .rows
            .as_ref()
            .is_some_and(|rows| rows.columns().iter().map(String::as_str).eq(names.iter().map(|name| &**name)));
        if !is_alike || open.waiting == ROWS_AT_ONCE {
            run(py, || open.flush())?;
        }
        let rows = open.rows.take().filter(|_| is_alike).map_or_else(|| Rows::new(&open.header, &names), Ok);
        let rows = open.rows.insert(rows.map_err(exception)?);
        rows.set_row_number(open.singles);
        (open.waiting, open.singles) = (open.waiting + 1, open.singles + 1);
        rows.push(&values.iter().map(Held::cell).collect::<Vec<_>>()).map_err(exception)
    }

    /// Takes anything with the Arrow stream interface.
    fn write_stream(&mut self, py: Python, table: &Bound<PyAny>) -> PyResult<()> {
        let (open, mut batches) = (self.open()?, RecordBatchStreamReader::from_pyarrow_bound(table)?);
        // The stream is dropped without the GIL too, since its maker may let go of it and call back.
        run(py, move || {
            open.write_table(|| batches.next().transpose().map_err(|error| Error::Invalid(error.to_string())))
        })
    }

    /// Takes an iterator of this module's batches, whose exceptions would not survive the stream interface.
    fn write_batches(&mut self, py: Python, batches: Py<PyAny>) -> PyResult<()> {
        let next = |py: Python| {
            let batch = batches.bind(py).try_iter()?.next().transpose()?;
            batch.map(|batch| Ok(batch.cast::<Batch>()?.get().0.clone())).transpose()
        };
        let open = self.open()?;
        run(py, || open.write_table(|| Ok(crate::call::in_python(next)?)))
    }

    fn finish(&mut self, py: Python) -> PyResult<()> {
        let Some(mut open) = self.slot().take() else { return Ok(()) };
        warn(py, run(py, || open.flush().and_then(|()| finish(open.writer)))?)
    }

    fn discard(&mut self) {
        *self.slot() = None;
    }
}

/// The names and values of the column `tags`, as pysam gives them. Of two with one name, the first counts.
#[pyfunction]
pub fn decode_tags<'py>(py: Python<'py>, tags: &[u8]) -> PyResult<Bound<'py, PyDict>> {
    let (bytes, all) = ([RecordBuf::default().as_bam(), tags].concat(), PyDict::new(py));
    for tag in Record::from_bam(&bytes).map_err(exception)?.tags() {
        let tag = tag.map_err(exception)?;
        let text =
            |bytes: &[u8]| PyString::from_encoded_object(&PyBytes::new(py, bytes), None, Some(c"surrogateescape"));
        let value = match tag.value() {
            Value::Character(letter) => text(&[letter])?.into_any(),
            Value::Integer(number) => number.into_pyobject(py)?.into_any(),
            Value::String(bytes) | Value::Hex(bytes) => text(bytes)?.into_any(),
            Value::Array(numbers) => {
                let code = ARRAY_CODES.iter().find(|known| known.0 == numbers.element_type()).map(|known| known.1);
                py.import("array")?.call_method1("array", (code, numbers.as_bytes()))?
            }
            other => other.as_float().into_pyobject(py)?,
        };
        all.call_method1("setdefault", (String::from_utf8_lossy(&tag.name()), value))?;
    }
    Ok(all)
}

/// The column `tags` with one set, or removed for `None`.
#[pyfunction]
pub fn with_tag(tags: &[u8], name: &str, value: &Bound<PyAny>) -> PyResult<Vec<u8>> {
    let value = Held::new(value)?;
    cramkit::arrow::with_tag(tags, name, value.cell()).map_err(exception)
}
