use std::rc::Rc;

use crate::{
    Result, Value,
    engine::{Direction, KeyRange, Scan, ScanHints, Snapshot},
    keyspace::{BorrowedView, View},
};

/// The view that one read goes to.
#[derive(Clone)]
pub(crate) enum Reader<'tx> {
    /// The transaction's own.
    Pinned(&'tx View),
    /// The latest commit's. It is let go when the read ends, so values are copied out of it.
    Latest(Rc<BorrowedView<'tx>>),
}

impl<'tx> Reader<'tx> {
    #[inline]
    pub(crate) fn view(&self) -> &View {
        match self {
            Self::Pinned(view) => view,
            Self::Latest(view) => view,
        }
    }

    pub(crate) fn snapshot(&self) -> &dyn Snapshot {
        self.view().snapshot()
    }

    #[inline]
    pub(crate) fn get(&self, key: &[u8]) -> Result<Option<Value<'tx>>> {
        match self {
            Self::Pinned(view) => view.snapshot().get(key),
            Self::Latest(view) => Ok(view.snapshot().get(key)?.map(Value::into_owned)),
        }
    }

    pub(crate) fn get_many(&self, keys: &[&[u8]]) -> Result<Vec<Option<Value<'tx>>>> {
        match self {
            Self::Pinned(view) => view.snapshot().get_many(keys),
            Self::Latest(view) => {
                let values = view.snapshot().get_many(keys)?.into_iter();
                Ok(values.map(|value| value.map(Value::into_owned)).collect())
            }
        }
    }

    #[inline]
    pub(crate) fn scan(
        &self,
        range: KeyRange<'_>,
        direction: Direction,
        hints: ScanHints,
    ) -> Result<Box<dyn Scan<'tx> + 'tx>> {
        match self {
            Self::Pinned(view) => view.snapshot().scan(range, direction, hints),
            Self::Latest(view) => Ok(Box::new(OwningScan::try_new(Rc::clone(view), |view| {
                view.snapshot().scan(range, direction, hints)
            })?)),
        }
    }
}

type BorrowedScan<'a> = Box<dyn Scan<'a> + 'a>;

self_cell::self_cell!(
    /// A scan that owns its view.
    struct OwningScan<'tx> {
        owner: Rc<BorrowedView<'tx>>,
        #[not_covariant]
        dependent: BorrowedScan,
    }
);

impl<'tx> Scan<'tx> for OwningScan<'tx> {
    fn step(&mut self) -> Result<bool> {
        self.with_dependent_mut(|_, scan| scan.step())
    }

    fn key(&self) -> &[u8] {
        self.with_dependent(|_, scan| scan.key())
    }

    fn value(&self) -> &[u8] {
        self.with_dependent(|_, scan| scan.value())
    }

    fn value_len(&self) -> usize {
        self.with_dependent(|_, scan| scan.value_len())
    }
}
