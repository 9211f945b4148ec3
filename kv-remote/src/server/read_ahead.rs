//! The next page of a long scan, built while the client takes in the last.

use kv_core::{ReadTx, Result, engine::Direction};

use super::{
    outbox::{Outbox, PageSummary},
    reads,
};
use crate::wire::{Frame, Paging, Request, Selection};

/// A page that waits in the outbox. It is good for the very next request alone, as any other answer
/// overwrites it.
pub(super) struct PreparedPage {
    /// The request that it answers, as `signature` gives it.
    request: Frame,
    summary: PageSummary,
}

impl PreparedPage {
    /// Builds the page after `sent`, if that was full. A failure is left for the request to meet.
    pub(super) fn after(
        sent: &PageSummary,
        tx: &ReadTx,
        selection: Selection<'_>,
        paging: Paging,
        outbox: &mut Outbox<'_>,
    ) -> Option<Self> {
        let mut bound = sent.filled_by.clone()?;
        if paging.direction == Direction::Forward {
            bound.push(0);
        }
        let rest = selection.resumed_at(&bound, paging.direction)?;
        let summary = outbox.hold_page(paging.limit, |page| reads::scan(tx, rest, paging, page))?;
        Some(Self { request: signature(rest, paging), summary })
    }

    pub(super) fn answers(&self, selection: Selection<'_>, paging: Paging) -> bool {
        self.summary.rows <= paging.limit && self.request == signature(selection, paging)
    }

    pub(super) fn send(self, outbox: &mut Outbox<'_>) -> Result<PageSummary> {
        outbox.send_held().map(|()| self.summary)
    }
}

/// All of a request but its limit, which changes from page to page.
fn signature(selection: Selection<'_>, paging: Paging) -> Frame {
    let mut frame = Frame::default();
    Request::Scan { selection, paging: Paging { limit: 1, ..paging } }.encode(&mut frame);
    frame
}
