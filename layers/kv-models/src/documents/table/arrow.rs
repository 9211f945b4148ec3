//! A table as an Arrow record batch.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, BinaryArray, BooleanArray, Float32Array, Float64Array, Int8Array, Int16Array,
    Int32Array, Int64Array, RecordBatch, RecordBatchOptions, StringArray, UInt8Array, UInt16Array,
    UInt32Array, UInt64Array,
};
use arrow_buffer::{BooleanBuffer, Buffer, OffsetBuffer};
use arrow_schema::{Field, Schema};
use kv_core::{Error, Result};

use super::{Bitmap, Strings, Table, Values};

impl Table {
    /// Hands the buffers to Arrow 60 without copying them. Each column is nullable and named after
    /// its field. The ids and the conversion and collision flags are left out.
    ///
    /// # Errors
    /// [`Error::Corrupt`] if Arrow refuses a buffer, which means that stored bytes were damaged.
    pub fn into_record_batch(self) -> Result<RecordBatch> {
        let mut fields = Vec::new();
        let mut arrays = Vec::new();
        for column in self.columns {
            let array = array(column.values, column.validity)?;
            fields.push(Field::new(column.field, array.data_type().clone(), true));
            arrays.push(array);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(self.ids.len()));
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
            .map_err(Error::corrupt)
    }
}

fn bits(bitmap: Bitmap) -> BooleanBuffer {
    BooleanBuffer::new(Buffer::from_vec(bitmap.bytes), 0, bitmap.len)
}

fn array(values: Values, validity: Bitmap) -> Result<ArrayRef> {
    let nulls = Some(bits(validity).into());
    Ok(match values {
        Values::Bool(cells) => Arc::new(BooleanArray::new(bits(cells), nulls)),
        Values::I8(cells) => Arc::new(Int8Array::new(cells.into(), nulls)),
        Values::I16(cells) => Arc::new(Int16Array::new(cells.into(), nulls)),
        Values::I32(cells) => Arc::new(Int32Array::new(cells.into(), nulls)),
        Values::I64(cells) => Arc::new(Int64Array::new(cells.into(), nulls)),
        Values::U8(cells) => Arc::new(UInt8Array::new(cells.into(), nulls)),
        Values::U16(cells) => Arc::new(UInt16Array::new(cells.into(), nulls)),
        Values::U32(cells) => Arc::new(UInt32Array::new(cells.into(), nulls)),
        Values::U64(cells) => Arc::new(UInt64Array::new(cells.into(), nulls)),
        Values::F32(cells) => Arc::new(Float32Array::new(cells.into(), nulls)),
        Values::F64(cells) => Arc::new(Float64Array::new(cells.into(), nulls)),
        Values::String(Strings { offsets, bytes }) => Arc::new(
            StringArray::try_new(OffsetBuffer::new(offsets.into()), Buffer::from_vec(bytes), nulls)
                .map_err(Error::corrupt)?,
        ),
        Values::Binary(Strings { offsets, bytes }) => Arc::new(
            BinaryArray::try_new(OffsetBuffer::new(offsets.into()), Buffer::from_vec(bytes), nulls)
                .map_err(Error::corrupt)?,
        ),
    })
}
