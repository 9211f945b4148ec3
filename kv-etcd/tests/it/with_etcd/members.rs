//! One member cannot serve, and the next can.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use kv_etcd::Result;
use rstest::rstest;

use super::{SHARED, commits::open, fresh_address};
use crate::mock::{self, http, refusal};

#[rstest]
#[case::learner_of_3_6(refusal(9, "etcdserver: rpc not supported for learner"))]
#[case::older_learner(refusal(14, "etcdserver: rpc not supported for learner"))]
#[case::not_capable(refusal(9, "etcdserver: not capable"))]
#[case::overloaded(refusal(8, "etcdserver: too many requests"))]
#[case::gateway_off(http(404, "404 page not found"))]
#[case::redirect(http(307, ""))]
fn the_next_member_is_tried(#[case] answer: Vec<u8>) -> Result<()> {
    let has_failed = Arc::new(AtomicBool::new(false));
    let refuses = Arc::clone(&has_failed);
    let first = mock::member(move |request| {
        Some(if refuses.load(SeqCst) { answer.clone() } else { SHARED.forward(request) })
    });
    let address = format!("{first},{}", fresh_address());
    let db = open(&address)?;
    db.put("b", "k", "old")?;
    has_failed.store(true, SeqCst);
    db.put("b", "k", "new")?;
    assert_eq!(open(&address)?.get("b", "k")?, Some(b"new".to_vec()));
    Ok(())
}
