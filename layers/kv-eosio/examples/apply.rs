//! Applies one action to a database, and prints the rows that changed.
//!
//! ```text
//! cargo run -p kv-eosio --example apply -- lmdb:chain layers/kv-eosio/examples/notes.wat notes greeting hello
//! ```

use std::{error::Error, process::ExitCode};

use kv_eosio::{
    Storage,
    wasm::{Action, Runner},
};

const USAGE: &str = "usage: apply URL CONTRACT.wasm|CONTRACT.wat RECEIVER ACTION [DATA]";

fn main() -> ExitCode {
    match run(&std::env::args().skip(1).collect::<Vec<_>>()) {
        Ok(lines) => {
            lines.iter().for_each(|line| println!("{line}"));
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("{error}");
            ExitCode::FAILURE
        }
    }
}

fn run(arguments: &[String]) -> Result<Vec<String>, Box<dyn Error>> {
    let ([url, file, receiver, action], [] | [_]) = arguments.split_first_chunk().ok_or(USAGE)?
    else {
        return Err(USAGE.into());
    };
    let (receiver, data) = (receiver.parse()?, arguments.get(4).cloned().unwrap_or_default());
    let action = Action::new(receiver, receiver, action.parse()?, data);

    let storage = Storage::new("eosio");
    let mut runner = Runner::new(storage.clone());
    runner.load(receiver, &wat::parse_file(file)?)?;

    let db = kv_any::open(url)?;
    let (receipt, rows) =
        db.update(|tx| Ok((runner.apply(tx, &[action])?, storage.changes(tx))))?;
    db.close()?;

    let rows = rows.iter().map(|row| {
        let value =
            row.value.as_ref().map_or("erased".into(), |it| format!("= \"{}\"", it.escape_ascii()));
        format!("{} {} \"{}\" {value}", row.db, row.contract, row.key.escape_ascii())
    });
    let console = (!receipt.console.is_empty())
        .then(|| format!("printed: {}", receipt.console.escape_ascii()));
    Ok(console.into_iter().chain(rows).collect())
}

#[test]
fn a_row_is_set_and_then_erased() -> Result<(), Box<dyn Error>> {
    let directory = tempfile::tempdir()?;
    let url = format!("redb:{}", directory.path().display());
    let arguments = [&url, "examples/notes.wat", "notes", "a", "hi\n"].map(String::from);
    assert_eq!(run(&arguments)?, [r#"eosio.kvram notes "\x00\x00\x00\x00\x00\x00\x000" = "hi\n""#]);
    assert_eq!(
        run(&arguments[..4])?,
        [r#"eosio.kvram notes "\x00\x00\x00\x00\x00\x00\x000" erased"#]
    );
    Ok(())
}
