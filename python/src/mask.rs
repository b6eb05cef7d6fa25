//! Chooses records by a column of booleans, which is pulled from Python as the records come.

use arrow_array::cast::AsArray;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{Array, BooleanArray, RecordBatchReader};
use arrow_pyarrow::FromPyArrow;
use cramkit::arrow::arrow_schema::DataType;
use cramkit::{Batch, Error, Result};
use pyo3::prelude::*;

use crate::call::exception;

pub struct Mask {
    batches: RecordBatchStreamReader,
    values: BooleanArray,
    /// The place in `values` of the next record's.
    at: usize,
    records: u64,
}

impl Mask {
    pub fn new(table: &Bound<PyAny>) -> PyResult<Self> {
        let batches = RecordBatchStreamReader::from_pyarrow_bound(table)?;
        if !batches.schema().fields().iter().map(|field| field.data_type()).eq([&DataType::Boolean]) {
            return Err(exception(Error::Options("mask must be one column of booleans".into())));
        }
        Ok(Self { batches, values: BooleanArray::new_null(0), at: 0, records: 0 })
    }

    /// Those of the next records whose value is true.
    pub fn filter(&mut self, batch: &Batch) -> Result<Batch> {
        let mut keep = Vec::with_capacity(batch.len());
        while keep.len() < batch.len() {
            if !self.has_more()? {
                return Err(Error::Options(format!("mask has {} values, and there are more records", self.records)));
            }
            keep.push(self.values.is_valid(self.at) && self.values.value(self.at));
            (self.at, self.records) = (self.at + 1, self.records + 1);
        }
        let mut keep = keep.into_iter();
        Ok(batch.filter(|_| keep.next() == Some(true)))
    }

    /// A mask of another length was made from other records.
    pub fn finish(mut self) -> Result<()> {
        match self.has_more()? {
            true => Err(Error::Options(format!("mask has more values than the {} records", self.records))),
            false => Ok(()),
        }
    }

    fn has_more(&mut self) -> Result<bool> {
        while self.at == self.values.len() {
            let Some(batch) = self.batches.next() else { return Ok(false) };
            let batch = batch.map_err(|error| Error::Invalid(format!("mask: {error}")))?;
            (self.values, self.at) = (batch.column(0).as_boolean().clone(), 0);
        }
        Ok(true)
    }
}
