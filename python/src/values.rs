//! Arrow arrays as Python lists, so that iterating over records needs no Arrow package.

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type, UInt16Type, UInt32Type,
};
use arrow_array::{Array, ArrowPrimitiveType};
use cramkit::arrow::arrow_schema::DataType;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyList;

pub fn list<'py>(py: Python<'py>, array: &dyn Array) -> PyResult<Bound<'py, PyList>> {
    match array.data_type() {
        DataType::Int8 => numbers::<Int8Type>(py, array),
        DataType::UInt8 => numbers::<UInt8Type>(py, array),
        DataType::Int16 => numbers::<Int16Type>(py, array),
        DataType::UInt16 => numbers::<UInt16Type>(py, array),
        DataType::Int32 => numbers::<Int32Type>(py, array),
        DataType::UInt32 => numbers::<UInt32Type>(py, array),
        DataType::Int64 => numbers::<Int64Type>(py, array),
        DataType::Float32 => numbers::<Float32Type>(py, array),
        DataType::Float64 => numbers::<Float64Type>(py, array),
        DataType::LargeUtf8 => PyList::new(py, array.as_string::<i64>()),
        DataType::LargeBinary => PyList::new(py, array.as_binary::<i64>()),
        DataType::LargeList(_) => {
            let rows = array.as_list::<i64>().iter().map(|row| row.map(|row| list(py, &row)).transpose());
            PyList::new(py, rows.collect::<PyResult<Vec<_>>>()?)
        }
        other => Err(PyTypeError::new_err(format!("a column of {other} has no Python values"))),
    }
}

fn numbers<'py, T>(py: Python<'py>, array: &dyn Array) -> PyResult<Bound<'py, PyList>>
where
    T: ArrowPrimitiveType<Native: IntoPyObject<'py>>,
{
    PyList::new(py, array.as_primitive::<T>())
}
