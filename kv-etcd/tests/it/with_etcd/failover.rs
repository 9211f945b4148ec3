//! Four processes move money on a cluster of three, whose leader is killed and restarted.

use std::{
    collections::BTreeSet,
    io::{BufRead, BufReader, Read},
    process::{Command, Stdio},
    sync::mpsc,
};

use kv_etcd::{Database, Error, Etcd, ReadTx, Result, key};

use super::{Server, commits::open, server::PATIENCE};

const TEST: &str = "with_etcd::failover::money_is_kept_while_leaders_are_killed";
/// In a child, its number and the address.
const ROLE: &str = "KV_ETCD_TELLER";
const ACCOUNTS: u8 = 20;
const TELLERS: u8 = 4;

fn balance(tx: &ReadTx, account: u8) -> Result<i64> {
    Ok(tx.bucket("accounts").get([account])?.map_or(Ok(0), |bytes| key::decode(&bytes))?)
}

/// Makes transfers, each with a receipt, until its standard input ends.
fn teller(number: u8, address: &str) -> Result<()> {
    let parent = std::thread::spawn(|| std::io::stdin().read_to_end(&mut Vec::new()));
    let (db, mut rng) = (
        Database::builder(Etcd::default()).open(address)?,
        fastrand::Rng::with_seed(number.into()),
    );
    for serial in (0..).take_while(|_| !parent.is_finished()) {
        let (receipt, from, to) =
            (format!("{number}-{serial}"), rng.u8(..ACCOUNTS), rng.u8(..ACCOUNTS));
        let outcome = db.transact(|tx| {
            tx.bucket("accounts").put([from], key::encode(&(balance(tx, from)? - 1)))?;
            tx.bucket("accounts").put([to], key::encode(&(balance(tx, to)? + 1)))?;
            tx.bucket("receipts").put(&receipt, [from, to])
        });
        match outcome {
            Ok(()) => println!("\nacknowledged {receipt}"),
            Err(Error::Unavailable { .. } | Error::Conflict) => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}

fn is_leader(server: &Server) -> bool {
    server.status().is_ok_and(|status| status["leader"] == status["header"]["member_id"])
}

#[test]
fn money_is_kept_while_leaders_are_killed() -> Result<()> {
    if let Some((number, address)) = std::env::var(ROLE).unwrap_or_default().split_once(' ') {
        return teller(number.parse().unwrap(), address);
    }
    let mut servers = Server::start_three();
    let address = servers.each_ref().map(|server| server.member.as_str()).join(",") + "/bank";
    let db = open(&address)?;

    let (sender, receipts) = mpsc::channel();
    let spawn = |number| {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["--exact", TEST, "--nocapture"]).env(ROLE, format!("{number} {address}"));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (lines, sender) =
            (BufReader::new(child.stdout.take().unwrap()).lines(), sender.clone());
        std::thread::spawn(move || {
            let receipt = |line: String| Some(line.strip_prefix("acknowledged ")?.to_owned());
            lines.map_while(Result::ok).filter_map(receipt).try_for_each(|it| sender.send(it))
        });
        Ok(child)
    };
    let tellers = (0..TELLERS).map(spawn).collect::<Result<Vec<_>>>()?;
    drop(sender);

    let mut acknowledged = BTreeSet::new();
    let mut let_them_work = || {
        acknowledged.extend(receipts.try_iter());
        acknowledged.extend((0..40).map(|_| receipts.recv_timeout(PATIENCE).unwrap()));
        let total =
            db.view(|tx| (0..ACCOUNTS).map(|account| balance(tx, account)).sum::<Result<i64>>());
        assert_eq!(total.unwrap(), 0);
    };
    let mut kills = 0;
    while kills < 3 {
        let_them_work();
        if let Some(leader) = servers.iter_mut().find(|server| is_leader(server)) {
            leader.kill();
            kills += 1;
            let_them_work();
            leader.resume();
        }
    }
    let_them_work();
    for mut teller in tellers {
        assert!(teller.wait()?.success());
    }
    acknowledged.extend(receipts.iter());

    // Each receipt is stored exactly if it was acknowledged, and they explain every balance.
    let (mut stored, mut expected) = (BTreeSet::new(), [0; ACCOUNTS as usize]);
    for (receipt, accounts) in db.query("receipts", |all| all)? {
        stored.insert(String::from_utf8(receipt).unwrap());
        expected[usize::from(accounts[0])] -= 1;
        expected[usize::from(accounts[1])] += 1;
    }
    assert_eq!(stored, acknowledged);
    let balances: Vec<_> =
        db.view(|tx| (0..ACCOUNTS).map(|account| balance(tx, account)).collect())?;
    assert_eq!(balances, expected);
    db.check().map(drop)
}
