//! A client of a served LMDB database, beside a local scan and a bare socket.

#![expect(clippy::unwrap_used, reason = "a benchmark fails by panicking")]

use std::{
    hint::black_box,
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    sync::Barrier,
    thread,
    time::Instant,
};

use kv_remote::{Database, Durability, Remote, Server};

const ROWS: usize = 1_000_000;
const KEY: usize = 24;
const VALUE: usize = 150;
const ROUNDS: usize = 11;
const GETS: usize = 3000;
const CLIENTS: usize = 200;
const TARGET: f64 = 1.5;

fn key(n: usize) -> String {
    format!("{n:0KEY$}")
}

fn random_keys(count: usize) -> Vec<String> {
    (0..count).map(|_| key(fastrand::usize(..ROWS))).collect()
}

fn connect(server: &Server) -> Database {
    Database::builder(Remote::default()).open(server.url()).unwrap()
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Prints the round with the median ratio. A round gives the times of the remote side, and of the
/// parts of what it is compared with.
fn report<const N: usize>(
    name: &str,
    parts: [&str; N],
    (unit, scale): (&str, f64),
    mut round: impl FnMut() -> (f64, [f64; N]),
) {
    let ratio = |(remote, parts): &(f64, [f64; N])| remote / parts.iter().sum::<f64>();
    let mut rounds: Vec<_> = (0..ROUNDS).map(|_| round()).collect();
    rounds.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let median = rounds[ROUNDS / 2];
    print!("{name}: remote {:.1} {unit}", median.0 * scale);
    parts.iter().zip(median.1).for_each(|(part, time)| print!(", {part} {:.1}", time * scale));
    let (least, most) = (ratio(&rounds[0]), ratio(&rounds[ROUNDS - 1]));
    println!("; ratio {:.2} ({least:.2} to {most:.2}), target {TARGET}", ratio(&median));
}

/// Returns a stream whose peer answers each `request` bytes with `count` writes of `answer` bytes.
fn bare_socket(request: usize, answer: usize, count: usize) -> TcpStream {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let (mut far, _) = listener.accept().unwrap();
    [&near, &far].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
    thread::spawn(move || {
        let (mut request, answer) = (vec![0; request], vec![7; answer]);
        while far.read_exact(&mut request).is_ok() {
            (0..count).for_each(|_| far.write_all(&answer).unwrap());
        }
    });
    near
}

fn full_scan(local: &Database, remote: &Database) {
    let scan = |db: &Database| {
        let (tx, mut bytes) = (db.begin_read().unwrap(), 0);
        let visit = |key: &[u8], value: &[u8]| {
            bytes += black_box(key).len() + black_box(value).len();
            Ok(true)
        };
        tx.bucket("b").query().walk(visit).unwrap();
        assert_eq!(bytes, ROWS * (KEY + VALUE));
    };
    let (mut chunk, chunks) = (vec![0; 1000 * (KEY + VALUE)], ROWS / 1000);
    let mut bare = bare_socket(1, chunk.len(), chunks);
    report("full scan", ["local", "bare socket"], ("ms", 1e3), || {
        let socket = seconds(|| {
            bare.write_all(&[0]).unwrap();
            (0..chunks).for_each(|_| bare.read_exact(&mut chunk).unwrap());
        });
        (seconds(|| scan(remote)), [seconds(|| scan(local)), socket])
    });
}

fn get(remote: &Database) {
    let (tx, mut bare) = (remote.begin_read().unwrap(), bare_socket(KEY, VALUE, 1));
    let bucket = tx.bucket("b");
    report("get", ["bare round trip"], ("µs", 1e6 / GETS as f64), || {
        let keys = random_keys(GETS);
        let trip = |key: &String| {
            bare.write_all(key.as_bytes()).unwrap();
            bare.read_exact(&mut [0; VALUE]).unwrap();
        };
        let get = |key| assert_eq!(bucket.get(key).unwrap().unwrap().len(), VALUE);
        (seconds(|| keys.iter().for_each(get)), [seconds(|| keys.iter().for_each(trip))])
    });
}

fn crowd(server: &Server) {
    const EACH: usize = 1000;
    let transactions: Vec<_> =
        (0..CLIENTS).map(|_| connect(server).begin_read().unwrap()).collect();
    let (open, barrier) = (server.stats().snapshots, &Barrier::new(CLIENTS));
    let time = seconds(|| {
        thread::scope(|scope| {
            for (tx, keys) in transactions.into_iter().map(|tx| (tx, random_keys(EACH))) {
                scope.spawn(move || {
                    barrier.wait();
                    keys.iter().for_each(|key| assert!(tx.bucket("b").contains(key).unwrap()));
                });
            }
        });
    });
    let rate = (CLIENTS * EACH) as f64 / time;
    println!("clients at once: {open}, target {CLIENTS}; {rate:.0} gets a second in all");
}

fn main() {
    fastrand::seed(8);
    let builder = Database::builder(kv_lmdb::Lmdb::default()).durability(Durability::Relaxed);
    let local = builder.open_temporary().unwrap();
    let put = |tx: &kv_remote::WriteTx, n| tx.bucket("b").put(key(n), [7; VALUE]);
    local.update(|tx| (0..ROWS).try_for_each(|n| put(tx, n))).unwrap();
    local.flush().unwrap();
    let server = kv_remote::serve(&local, "127.0.0.1:0").unwrap();
    let remote = connect(&server);
    full_scan(&local, &remote);
    get(&remote);
    crowd(&server);
}
