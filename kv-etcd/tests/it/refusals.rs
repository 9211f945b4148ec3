//! What the error says when no member will serve.

use kv_etcd::{Database, Etcd};
use rstest::rstest;

use crate::mock::{self, http, refusal};

#[rstest]
#[case::gateway_off(Some(http(404, "404 page not found")), "enable-grpc-gateway: true")]
#[case::answer_too_large(
    Some(refusal(8, "grpc: received message larger than max (5000000 vs. 4194304)")),
    "upgrade etcd"
)]
#[case::request_too_large(
    Some(refusal(3, "etcdserver: request is too large")),
    "max_request_bytes"
)]
#[case::too_many_ops(
    Some(refusal(3, "etcdserver: too many operations in txn request")),
    "max_txn_ops"
)]
#[case::learner(Some(refusal(9, "etcdserver: rpc not supported for learner")), "a voting member")]
#[case::wants_tls(None, "KV_ETCD_CA_FILE")]
fn the_way_out_is_named(#[case] answer: Option<Vec<u8>>, #[case] remedy: &str) {
    let member = mock::member(move |_| answer.clone());
    let etcd = Etcd::default().timeout(std::time::Duration::from_secs(6));
    let error = Database::builder(etcd).open(format!("{member}/app")).unwrap_err().to_string();
    assert!(error.contains(&member) && error.contains(remedy), "{error}");
}

#[test]
fn each_member_s_reason_is_given() {
    let off = mock::member(|_| Some(http(404, "404 page not found")));
    let learner = mock::member(|_| Some(refusal(9, "etcdserver: rpc not supported for learner")));
    let opened = Database::builder(Etcd::default()).open(format!("{off},{learner}/app"));
    let error = opened.unwrap_err().to_string();
    assert!(error.contains("gateway") && error.contains("learner"), "{error}");
}
