//! Writing, reading and searching vectors.

use kv_core::{Limits, ReadTx, Result};
use kv_models::vectors::{Metric, Scalar, Search, Vector, Vectors};

use crate::{
    abi::*,
    failure::{missing, unsupported},
    input::Rows,
    scope::scope,
    tape::{Lists, Tape, TapeOut},
};

/// The vectors that a task says it has.
#[derive(Clone, Copy)]
struct Shape {
    dimensions: usize,
    scalar: Scalar,
}

impl Shape {
    fn new(dimensions: u32, scalar: ukv_vector_scalar_t) -> Result<Self> {
        Limits::check("`dimensions`", dimensions.into(), Vectors::MAX_DIMENSIONS as u64)?;
        let scalar = match scalar {
            ukv_vector_scalar_f32_k => Scalar::F32,
            ukv_vector_scalar_f16_k => Scalar::F16,
            ukv_vector_scalar_i8_k => Scalar::I8,
            ukv_vector_scalar_f64_k => Scalar::F64,
            other => return Err(unsupported("scalar_type", other)),
        };
        Ok(Self { dimensions: dimensions as usize, scalar })
    }

    fn size(self) -> usize {
        self.dimensions * self.scalar.size()
    }

    /// Opens a bucket with the shape that it has. One without is still read, to be watched.
    fn open(self, tx: &ReadTx, bucket: &[u8]) -> Result<Vectors> {
        let unclaimed = || Vectors::new(bucket, self.dimensions.max(1), self.scalar);
        Ok(Vectors::open(tx, bucket)?.unwrap_or_else(unclaimed))
    }
}

pub(crate) unsafe fn write(task: &ukv_vectors_write_t) -> Result<()> {
    let shape = Shape::new(task.dimensions, task.scalar_type)?;
    // SAFETY: the task's contract.
    let (scope, keys, rows) = unsafe {
        let keys = task.keys.main(task.tasks_count, "keys")?;
        let (starts, stride) = (task.vectors_starts, task.vectors_stride);
        let rows = Rows::new(keys.len(), starts, task.offsets, stride, shape.size())?;
        (scope!(task, keys.len())?, keys, rows)
    };
    scope.write(|edit, tasks| {
        let (tx, bucket) = (edit.tx, &edit.collection.vectors);
        let (stored, given) =
            (shape.open(tx, bucket)?, Vectors::new(bucket, shape.dimensions, shape.scalar));
        for task in tasks {
            let key = keys.at(task);
            match rows.get(task)? {
                Some(row) => given.put(tx, key, Vector::from_le_bytes(shape.scalar, row)?)?,
                // Looking first keeps a mere removal from fixing the shape.
                None if stored.get(tx, key)?.is_some() => _ = stored.remove(tx, key)?,
                None => {}
            }
        }
        Ok(())
    })
}

pub(crate) unsafe fn read(task: &ukv_vectors_read_t) -> Result<()> {
    let shape = Shape::new(task.dimensions, task.scalar_type)?;
    // SAFETY: the task's contract.
    let (scope, keys) = unsafe {
        let keys = task.keys.main(task.tasks_count, "keys")?;
        (scope!(task, keys.len())?, keys)
    };
    let ukv_vectors_read_t { presences, offsets, vectors: values, .. } = *task;
    let out = TapeOut { presences, offsets, lengths: Out::UNWANTED, values };
    scope.read(0, |view, arena| {
        let (mut tape, source) = (Tape::gapless(arena, out), view.base());
        view.runs(|collection, mut tasks| {
            let model =
                source.adapt(shape.open(source.tx, &collection.vectors)?, Vectors::unwatched);
            tasks.try_for_each(|task| {
                tape.push(model.get(source.tx, keys.at(task))?.as_ref().map(Vector::as_le_bytes))
            })
        })?;
        tape.publish(arena);
        Ok(())
    })
}

pub(crate) unsafe fn search(task: &ukv_vectors_search_t) -> Result<()> {
    let shape = Shape::new(task.dimensions, task.scalar_type)?;
    let metric = match task.metric {
        ukv_vector_metric_cos_k => Metric::Cosine,
        ukv_vector_metric_dot_k => Metric::Dot,
        ukv_vector_metric_l2_k => Metric::Euclidean,
        other => return Err(unsupported("metric", other)),
    };
    let is_unlimited = metric == Metric::Euclidean && task.metric_threshold <= 0.0;
    let threshold = if is_unlimited { f64::INFINITY } else { task.metric_threshold.into() };
    let count = task.queries_starts.count(task.tasks_count)?;
    // SAFETY: the task's contract.
    let (scope, limits, queries) = unsafe {
        let (starts, offsets) = (task.queries_starts, task.queries_offsets);
        (
            scope!(task, count)?,
            task.match_counts_limits.required(count, "match_counts_limits")?,
            Rows::new(count, starts, offsets, task.queries_stride, shape.size())?,
        )
    };
    scope.read(0, |view, arena| {
        let (mut keys, mut scores, source) = (Lists::new(arena), arena.buffer(), view.base());
        view.each(|collection, task| {
            let query = queries.get(task)?.ok_or_else(|| missing("queries_starts"))?;
            let query = Vector::from_le_bytes(shape.scalar, query)?;
            let search = Search::nearest(limits.at(task) as usize, metric).threshold(threshold);
            let model =
                source.adapt(shape.open(source.tx, &collection.vectors)?, Vectors::unwatched);
            for found in model.search(source.tx, query, search)? {
                keys.push(found.id)?;
                scores.push(found.score as f32);
            }
            keys.end_task()
        })?;
        keys.publish(arena, task.match_offsets, task.match_counts, task.match_keys);
        arena.publish(task.match_metrics, scores);
        Ok(())
    })
}
