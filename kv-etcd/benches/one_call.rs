//! A one-call get and put, beside a bare client of the same gateway.
//!
//! `cargo bench -p kv-etcd --features system-tests` starts an etcd of its own.

#![expect(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

#[expect(dead_code, reason = "the tests use the rest")]
#[path = "../tests/it/with_etcd/server.rs"]
mod server;

use std::{cell::Cell, time::Instant};

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

const ROUNDS: usize = 15;
const CALLS: usize = 100;
const TARGET: &str = "target 1.3";

fn compare(name: &str, target: &str, bare: impl Fn(&str), layer: impl Fn(&str)) {
    let time = |call: &dyn Fn(&str)| {
        let start = Instant::now();
        (0..CALLS).for_each(|n| call(&format!("key-{n:020}")));
        start.elapsed().as_secs_f64() / CALLS as f64 * 1e6
    };
    let mut rounds: Vec<_> = (0..ROUNDS).map(|_| (time(&bare), time(&layer))).collect();
    let ratio = |(bare, layer): &(f64, f64)| layer / bare;
    rounds.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let (least, median, most) = (ratio(&rounds[0]), rounds[ROUNDS / 2], ratio(&rounds[ROUNDS - 1]));
    println!(
        "{name}: bare {:.0} µs, kv {:.0} µs, ratio {:.2} ({least:.2} to {most:.2}), {target}",
        median.0,
        median.1,
        ratio(&median),
    );
}

fn main() {
    let server = server::Server::start_alone(&[]);
    let db =
        kv_etcd::Database::builder(kv_etcd::Etcd::default()).open(server.address("bench")).unwrap();
    let agent: ureq::Agent = ureq::Agent::config_builder().proxy(None).build().into();
    let call = |method: &str, request: Value| -> Value {
        let answer = agent
            .post(format!("http://{}/v3/kv/{method}", server.member))
            .send(request.to_string());
        serde_json::from_slice(&answer.unwrap().body_mut().read_to_vec().unwrap()).unwrap()
    };
    let value = [7; 150];
    compare(
        "put",
        TARGET,
        |key| {
            drop(call("put", json!({"key": STANDARD.encode(key), "value": STANDARD.encode(value)})))
        },
        |key| db.put("b", key, value).unwrap(),
    );
    // What the put must ask of etcd: two compares and two writes.
    let [catalog, id] = ["catalog", "id"].map(|key| STANDARD.encode(key));
    let written = |answer: Value| answer["header"]["revision"].clone();
    call("put", json!({"key": catalog, "value": id}));
    let revision = Cell::new(written(call("put", json!({"key": id}))));
    let guarded_put = |key: &str| {
        let compare = json!([
            {"key": catalog, "target": "VALUE", "result": "EQUAL", "value": id},
            {"key": id, "target": "MOD", "result": "EQUAL", "mod_revision": revision.take()},
        ]);
        let success = json!([
            {"request_put": {"key": STANDARD.encode(key), "value": STANDARD.encode(value)}},
            {"request_put": {"key": id, "value": STANDARD.encode("committed")}},
        ]);
        let answer = call("txn", json!({"compare": compare, "success": success}));
        assert_eq!(answer["succeeded"], true);
        revision.set(written(answer));
    };
    compare("guarded put", "no target", guarded_put, |key| db.put("b", key, value).unwrap());
    compare(
        "get",
        TARGET,
        |key| {
            let answer = call("range", json!({"key": STANDARD.encode(key)}));
            assert_eq!(
                STANDARD.decode(answer["kvs"][0]["value"].as_str().unwrap()).unwrap(),
                value
            );
        },
        |key| assert_eq!(db.get("b", key).unwrap().unwrap(), value),
    );
}
