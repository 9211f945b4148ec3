//! Seeded fuzzing of both decoders: alone, and with the server or the client behind them.

use std::{
    net::{TcpListener, TcpStream},
    sync::Arc,
    thread,
    time::Duration,
};

use fastrand::Rng;
use kv_core::{
    Database, Estimate, Result,
    engine::{Direction, KeyRange, MAX_KEY, PageRequest},
};

use super::{
    answer::{self, Refusal, Row, Welcome},
    *,
};
use crate::Remote;

const RANGE: KeyRange<'_> = KeyRange { start: b"\x10b", end: b"\x10y" };
const PAGING: Paging = Paging { direction: Direction::Forward, no_values: false, limit: 3 };
const PATIENCE: Duration = Duration::from_secs(60);

fn seeded() -> Rng {
    let seed = std::env::var("KV_SEED").map_or(8, |seed| seed.parse().unwrap());
    println!("KV_SEED={seed}");
    Rng::with_seed(seed)
}

fn body(encode: impl FnOnce(&mut Frame)) -> Vec<u8> {
    let mut frame = Frame::default();
    encode(&mut frame);
    frame.body_mut().to_vec()
}

fn send(channel: &mut Channel, body: &[u8]) -> std::io::Result<()> {
    channel.send(Frame::default().raw(&[0; fields::LENGTH_BYTES]).raw(body), &[])
}

fn channel(stream: TcpStream) -> Channel {
    Channel::new(Socket::new(Arc::new(stream)).unwrap(), PATIENCE)
}

fn mutated(rng: &mut Rng, original: &[u8]) -> Vec<u8> {
    let mut bytes = original.to_vec();
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..=bytes.len());
        match rng.u8(..6) {
            0 => bytes.truncate(at),
            1 => bytes.insert(at, rng.u8(..)),
            _ if at == bytes.len() => {}
            2 => drop(bytes.remove(at)),
            3 => bytes[at] = rng.choice([0, 1, 2, 0x7f, 0xff]).unwrap(),
            _ => bytes[at] ^= 1 << rng.u8(..8),
        }
    }
    bytes
}

fn mutant_of(rng: &mut Rng, corpus: &[Vec<u8>]) -> Vec<u8> {
    let original = &corpus[rng.usize(..corpus.len())];
    mutated(rng, original)
}

fn requests() -> Vec<Vec<u8>> {
    let filter = Filter { bucket: b"b", prefix: b"c", from: b"cc", to: Some(b"x"), match_bits: 7 };
    let longest = KeyRange { start: &[0x10; MAX_KEY], end: &[0xff; MAX_KEY] };
    let mut requests =
        vec![Request::Begin, Request::End, Request::Ping, Request::Buckets { from: b"a" }];
    for selection in [Selection::Flat(RANGE), Selection::Flat(longest), Selection::Named(filter)] {
        requests.push(Request::Scan { selection, paging: PAGING });
        requests.push(Request::Count { selection, limit: 5 });
        requests.push(Request::Estimate { selection });
    }
    let mut bodies: Vec<_> = requests.iter().map(|it| body(|frame| it.encode(frame))).collect();
    bodies.push(body(|frame| assert_eq!(Request::encode_get(&[b"\x10c", b"\0"], frame), 2)));
    bodies.push(b"\x04\x01\0\x01b\0\x01c\0\0".to_vec());
    bodies
}

fn answers() -> Vec<Vec<u8>> {
    let page = |frame: &mut Frame| {
        answer::start_page(frame);
        for key in [b"\x10c", b"\x10d", b"\x10e"] {
            Row { key, value_len: 1, value: b"v" }.encode_head(frame);
            frame.raw(b"v");
        }
    };
    vec![
        body(page),
        b"\0\0\0\0\x01v\xff\xff\xff\xff".to_vec(),
        body(|frame| answer::encode_number(7, frame)),
        body(|frame| answer::encode_estimate(Estimate::new(1, 2, true), frame)),
        body(|frame| Welcome { version: 1, idle_timeout: PATIENCE }.encode(frame)),
        body(|frame| Refusal::new(8, "it \u{1b}[2J broke").encode(frame)),
    ]
}

fn served_database() -> Result<Database> {
    let db = Database::in_memory();
    db.update(|tx| (b'a'..=b'z').try_for_each(|key| tx.bucket("b").put([key, key], [key])))?;
    Ok(db)
}

#[test]
fn a_request_that_decodes_is_canonical_and_fit_for_an_engine() {
    let (mut rng, corpus, mut accepted) = (seeded(), requests(), 0);
    let hello = body(|frame| Hello { version: 1, token: b"token" }.encode(frame));
    let fits = |key: &[u8]| !key.is_empty() && key.len() <= MAX_KEY;
    for _ in 0..100_000 {
        let greeting = mutated(&mut rng, &hello);
        assert!(Hello::decode(&greeting).is_err() || greeting.starts_with(b"\x01KVRP"));

        let bytes = mutant_of(&mut rng, &corpus);
        let Ok(Some(request)) = Request::decode(&bytes) else { continue };
        accepted += 1;
        assert_eq!(body(|frame| request.encode(frame)), bytes);
        match request {
            Request::Get { bucket: None, keys } => assert!(keys.iter().all(fits)),
            Request::Scan { selection: Selection::Flat(it), .. }
            | Request::Count { selection: Selection::Flat(it), .. }
            | Request::Estimate { selection: Selection::Flat(it) } => {
                assert!(fits(it.start) && fits(it.end) && it.start < it.end);
            }
            _ => {}
        }
    }
    assert!((5_000..95_000).contains(&accepted), "{accepted}");
}

#[test]
fn an_answer_that_decodes_keeps_to_what_was_asked() {
    let (mut rng, corpus, mut pages) = (seeded(), answers(), 0);
    for _ in 0..100_000 {
        let bytes = mutant_of(&mut rng, &corpus);
        let fields = match answer::decode(&bytes) {
            Ok(Ok(fields)) => fields,
            Ok(Err(refusal)) => {
                assert!(!refusal.message.contains(char::is_control));
                continue;
            }
            Err(_) => continue,
        };
        assert_eq!(answer::decode_number(fields).is_ok(), fields.len() == 8);
        assert_eq!(Welcome::decode(fields).is_ok(), fields.len() >= 6);
        assert!(answer::decode_estimate(fields).is_err() || fields.len() == 17);
        let mut values = Vec::new();
        if answer::decode_values(fields, &mut values, 2).is_ok() {
            assert!((1..=2).contains(&values.len()));
        }
        let request = PageRequest::new(RANGE, PAGING.direction, PAGING.limit as usize);
        if let Ok((mut rows, page)) = answer::decode_page(fields, request) {
            let (count, resume_after) = (page.rows(), page.resume_after());
            let keys: Vec<_> =
                (0..count).map(|_| Row::decode(&mut rows, false).unwrap().key).collect();
            assert!(rows.is_empty() && keys.is_sorted_by(|a, b| a < b));
            assert!(keys.iter().all(|key| RANGE.contains(key)));
            assert!(resume_after.is_none() || resume_after == keys.last().copied());
            pages += 1;
        }
    }
    assert!(pages > 100, "{pages}");
}

#[test]
fn a_server_answers_every_mutated_request() -> Result<()> {
    let (mut rng, corpus) = (seeded(), requests());
    let server = crate::serve(&served_database()?, "127.0.0.1:0")?;
    let (mut open, mut reply) = (None, Vec::new());
    for _ in 0..3_000 {
        let bytes = mutant_of(&mut rng, &corpus);
        let channel = open.get_or_insert_with(|| {
            let mut channel = channel(TcpStream::connect(server.address()).unwrap());
            let hello = body(|frame| Hello { version: 1, token: b"" }.encode(frame));
            send(&mut channel, &hello).unwrap();
            channel.receive(&mut reply, MAX_GREETING).unwrap();
            channel
        });
        send(channel, &bytes)?;
        let request = Request::decode(&bytes);
        if request != Ok(Some(Request::End)) {
            // A session that panicked would close the connection without a word.
            channel.receive(&mut reply, MAX_ANSWER)?;
            assert_eq!(reply[0] == answer::code::MALFORMED, request.is_err(), "{bytes:?}");
            open.take_if(|_| request.is_err());
        }
    }
    Ok(())
}

#[test]
fn a_client_survives_every_mutated_answer() -> Result<()> {
    let mut rng = seeded();
    let server = crate::serve(&served_database()?, "127.0.0.1:0")?;
    let relay = TcpListener::bind("127.0.0.1:0")?;
    let address = relay.local_addr()?.to_string();
    let read_all = || {
        let db = Database::builder(Remote::default()).open(&address)?;
        db.view(|tx| {
            let bucket = tx.bucket("b");
            bucket.query().rev().walk(|_, _| Ok(true))?;
            bucket.query().no_values().walk(|_, _| Ok(true))?;
            Ok((bucket.get("cc")?.is_some(), bucket.query().count()?, tx.estimate()?.keys))
        })
    };
    let mut failures = 0;
    for round in 0..400 {
        // The first round changes nothing.
        let victim = if round == 0 { usize::MAX } else { rng.usize(..13) };
        let outcome = thread::scope(|scope| {
            let client = scope.spawn(read_all);
            let mut near = channel(relay.accept()?.0);
            let mut far = channel(TcpStream::connect(server.address())?);
            let (mut bytes, mut answered) = (Vec::new(), 0);
            while near.receive(&mut bytes, MAX_REQUEST).is_ok() && bytes != [3] {
                send(&mut far, &bytes)?;
                far.receive(&mut bytes, MAX_ANSWER)?;
                // After a bad welcome or `Begin`, a client may rightly connect again.
                if answered == victim && answered != 0 && answered != 2 {
                    bytes = mutated(&mut rng, &bytes);
                }
                send(&mut near, &bytes)?;
                answered += 1;
            }
            drop(near);
            std::io::Result::Ok(client.join().unwrap())
        })?;
        if round == 0 {
            assert_eq!(outcome?, (true, 26, 26));
        } else {
            failures += usize::from(outcome.is_err());
        }
    }
    assert!(failures > 100, "{failures}");
    Ok(())
}
