//! A server that stops answering, under a deadline or a token.

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
        mpsc,
    },
    thread,
    time::Duration,
};

use kv_remote::{Cached, CancelToken, Database, Error, Remote, Result, Server, TxBuilder, serve};

use crate::support::{ANY_PORT, PATIENCE, connect, eventually, filled};

/// A client that would wait for days, behind a relay that holds answers back while `stopped`.
struct Relayed {
    client: Database,
    stopped: Arc<AtomicBool>,
    server: Server,
}

fn relayed(remote: Remote) -> Result<Relayed> {
    let (server, listener) = (serve(&filled(99, 1), ANY_PORT)?, TcpListener::bind(ANY_PORT)?);
    let (address, target) = (listener.local_addr()?.to_string(), server.address());
    let stopped = Arc::<AtomicBool>::default();
    let holds = Arc::clone(&stopped);
    thread::spawn(move || {
        for near in listener.incoming().map_while(Result::ok) {
            let far = TcpStream::connect(target).unwrap();
            relay(near.try_clone().unwrap(), far.try_clone().unwrap(), Arc::default());
            relay(far, near, Arc::clone(&holds));
        }
    });
    let remote = Cached::new(remote.timeout(Duration::MAX), 1 << 20);
    Ok(Relayed { client: Database::builder(remote).open(address)?, stopped, server })
}

fn relay(mut from: TcpStream, mut to: TcpStream, stopped: Arc<AtomicBool>) {
    thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(length @ 1..) = from.read(&mut buffer) {
            while stopped.load(SeqCst) {
                thread::sleep(Duration::from_millis(2));
            }
            to.write_all(&buffer[..length])?;
        }
        to.shutdown(std::net::Shutdown::Both)
    });
}

/// Makes a call, and on the way calls the function that stops the server.
type Call = fn(TxBuilder<'_>, &dyn Fn()) -> Result<()>;

fn assert_ends(remote: Remote, call: Call) -> Result<()> {
    for by_token in [false, true] {
        let Relayed { client, stopped, server } = relayed(remote.clone())?;
        let (token, (sender, outcome)) = (CancelToken::new(), mpsc::channel());
        let (db, stop, canceller) = (client.clone(), Arc::clone(&stopped), token.clone());
        thread::spawn(move || {
            let options = match by_token {
                true => db.transaction().cancel_token(&token),
                false => db.transaction().timeout(Duration::from_millis(300)),
            };
            sender.send(call(options, &|| stop.store(true, SeqCst)))
        });
        if by_token {
            eventually(|| stopped.load(SeqCst));
            thread::sleep(Duration::from_millis(50));
            canceller.cancel();
        }
        assert!(matches!(outcome.recv_timeout(PATIENCE), Ok(Err(Error::Cancelled))));
        // The answer that was given up on must reach no later transaction.
        stopped.store(false, SeqCst);
        assert_eq!(client.get("b", 7u32.to_be_bytes())?, Some(vec![7]));
        eventually(|| server.stats().snapshots == 0);
    }
    Ok(())
}

#[test]
fn the_wait_for_a_connection_or_a_snapshot_ends() -> Result<()> {
    let begin: Call = |options, stop| {
        stop();
        options.begin_read().map(drop)
    };
    assert_ends(Remote::default().max_idle_connections(0), begin)?;
    assert_ends(Remote::default(), begin)
}

#[test]
fn the_wait_for_a_get_or_a_count_ends() -> Result<()> {
    assert_ends(Remote::default(), |options, stop| {
        let tx = options.begin_read()?;
        stop();
        tx.bucket("b").get([0; 4]).map(drop)
    })?;
    assert_ends(Remote::default(), |options, stop| {
        let tx = options.begin_read()?;
        tx.bucket("b").get([0; 4])?;
        stop();
        tx.bucket("b").query().count().map(drop)
    })
}

#[test]
fn the_wait_for_a_page_ends() -> Result<()> {
    assert_ends(Remote::default(), |options, stop| {
        options.begin_read()?.bucket("b").query().walk(|_, _| {
            stop();
            Ok(true)
        })
    })
}

#[test]
fn a_cancelled_transaction_leaves_its_connection_to_the_next() -> Result<()> {
    let server = serve(&filled(1, 1), ANY_PORT)?;
    let (client, token) = (connect(&server)?, CancelToken::new());
    let tx = client.transaction().cancel_token(&token).begin_read()?;
    token.cancel();
    drop(tx);
    eventually(|| server.stats().snapshots == 0);
    assert_eq!(server.stats().connections, 1);
    client.view(|tx| tx.bucket_names()).map(drop)
}

#[test]
fn a_count_stays_on_the_server() -> Result<()> {
    let server = serve(&filled(5000, 1), ANY_PORT)?;
    let client = connect(&server)?;
    let count = client.transaction().timeout(PATIENCE).view(|tx| tx.bucket("b").query().count())?;
    assert!(count == 5000 && server.stats().bytes_sent < 1000, "{:?}", server.stats());
    Ok(())
}

#[cfg(feature = "async")]
#[test]
fn dropping_a_future_ends_its_wait() -> Result<()> {
    use futures_lite::future::{block_on, poll_once};
    use kv_remote::asynchronous::AsyncDatabase;

    let Relayed { client, stopped, server } = relayed(Remote::default())?;
    client.get("b", [0; 4])?;
    let db = client.to_async();
    stopped.store(true, SeqCst);
    let (mut get, mut begin) = (db.get(b"b", &[0; 4]), db.begin_read());
    assert!(block_on(poll_once(&mut get)).is_none() && block_on(poll_once(&mut begin)).is_none());
    eventually(|| server.stats().connections == 2);
    drop((get, begin));
    eventually(|| server.stats().connections == 0);
    Ok(())
}
