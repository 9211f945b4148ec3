//! `kv_core::key` beside other order-preserving codecs.
//!
//! Each encodes into a new vector and decodes to an owned value, by its quickest call for that.
//! The benchmark lives here so that its dependencies stay out of `kv-core`'s tests.

use std::{fmt::Debug, hint::black_box, time::Duration, time::Instant};

use criterion::Criterion;
use fastrand::Rng;
use foundationdb_tuple::{TuplePack, TupleUnpack};
use kv_core::key::{self, Key};
use serde::{Serialize, de::DeserializeOwned};

const CODECS: [&str; 4] = ["kv", "storekey", "memcomparable", "foundationdb-tuple"];
const KEYS: usize = 256;

/// Nanoseconds per key for each of [`CODECS`]; none for a benchmark that was filtered out.
type Times = [Option<f64>; 4];

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(400))
        .sample_size(30)
        .nresamples(2000)
        .configure_from_args();
    let criterion = &mut criterion;

    let rows = [
        compare(criterion, "u64", |rng| rng.u64(..)),
        compare(criterion, "i32", |rng| rng.i32(..)),
        compare(criterion, "short string", |rng| text(rng, 4, 15)),
        compare(criterion, "long string", |rng| text(rng, 900, 1100)),
        compare(criterion, "mixed tuple", |rng| {
            (rng.u32(..), text(rng, 8, 24), rng.i64(..), rng.f64(), rng.bool())
        }),
    ];

    println!("\nEach codec's time over kv's (target: above 1)\n");
    println!("| | {} |", CODECS.join(" | "));
    for (name, [ours, others @ ..]) in rows.concat() {
        let Some(ours) = ours else { continue };
        let ratios =
            others.map(|time| time.map_or("-".into(), |time| format!("{:.2}", time / ours)));
        println!("| {name} | {ours:.1} ns | {} |", ratios.join(" | "));
    }
}

fn text(rng: &mut Rng, shortest: usize, longest: usize) -> String {
    (0..rng.usize(shortest..=longest)).map(|_| rng.alphanumeric()).collect()
}

fn compare<T>(
    criterion: &mut Criterion,
    name: &str,
    random: impl Fn(&mut Rng) -> T,
) -> [(String, Times); 2]
where
    T: Key + PartialEq + Debug + Serialize + DeserializeOwned,
    T: storekey::Encode + for<'a> storekey::BorrowDecode<'a>,
    T: TuplePack + for<'a> TupleUnpack<'a>,
{
    let rng = &mut Rng::with_seed(1);
    let values: Vec<T> = (0..KEYS).map(|_| random(rng)).collect();
    let id = CODECS.map(|codec| format!("{name}/{codec}"));
    let times = [
        measure(criterion, &id[0], &values, key::encode, |bytes| key::decode(bytes).ok()),
        measure(
            criterion,
            &id[1],
            &values,
            |value| storekey::encode_vec(value).unwrap_or_default(),
            |bytes| storekey::decode_borrow(bytes).ok(),
        ),
        measure(
            criterion,
            &id[2],
            &values,
            |value| memcomparable::to_vec(value).unwrap_or_default(),
            |bytes| memcomparable::from_slice(bytes).ok(),
        ),
        measure(criterion, &id[3], &values, foundationdb_tuple::pack, |bytes| {
            foundationdb_tuple::unpack(bytes).ok()
        }),
    ];
    [
        (format!("Encode {name}"), times.map(|(encode, _)| encode)),
        (format!("Decode {name}"), times.map(|(_, decode)| decode)),
    ]
}

fn measure<T: PartialEq + Debug>(
    criterion: &mut Criterion,
    id: &str,
    values: &[T],
    encode: impl Fn(&T) -> Vec<u8>,
    decode: impl Fn(&[u8]) -> Option<T>,
) -> (Option<f64>, Option<f64>) {
    let encoded: Vec<_> = values.iter().map(&encode).collect();
    for (value, bytes) in values.iter().zip(&encoded) {
        assert_eq!(decode(bytes).as_ref(), Some(value), "{id}");
    }
    (
        median(criterion, &format!("{id}/encode"), values, encode),
        median(criterion, &format!("{id}/decode"), &encoded, |bytes| decode(bytes)),
    )
}

/// Has criterion time `run` over all inputs, and returns the median nanoseconds for one.
fn median<I, O>(
    criterion: &mut Criterion,
    id: &str,
    inputs: &[I],
    run: impl Fn(&I) -> O,
) -> Option<f64> {
    let mut samples = Vec::new();
    criterion.bench_function(id, |bencher| {
        bencher.iter_custom(|rounds| {
            let start = Instant::now();
            for _ in 0..rounds {
                for input in inputs {
                    black_box(&run(black_box(input)));
                }
            }
            let elapsed = start.elapsed();
            samples.push(elapsed.as_nanos() as f64 / (rounds as f64 * inputs.len() as f64));
            elapsed
        });
    });
    samples.sort_by(f64::total_cmp);
    samples.get(samples.len() / 2).copied()
}
