//! Turns a list of calls into a contract, in the text format.
//!
//! `kv_get(RAM, ME, 0, 1, 100) == 1; u32(100) == 2` calls `kv_get`, and gives up with the number of
//! the statement as its code if a result differs. `u8` and `u32` load from memory.
//!
//! The memory is one page. It starts with `abcdefgh` and two 0xff bytes, and holds zeros after them,
//! so that the key `a` is `0, 1`, `ab` is `0, 2`, and `c` is `2, 1`.

use kv_core::{Database, Result};
use kv_eosio::{
    KVDISK, KVRAM, Limits, Name, Storage,
    wasm::{Action, Receipt, Runner},
};

use crate::{ME, OTHER};

const IMPORTS: &str = "kv_erase LLii; kv_set LLiiii; kv_get LLiii>i; kv_get_data Liii>i; kv_it_create LLii>i; \
    kv_it_destroy i; kv_it_status i>i; kv_it_compare ii>i; kv_it_key_compare iii>i; kv_it_move_to_end i>i; \
    kv_it_next i>i; kv_it_prev i>i; kv_it_lower_bound iii>i; kv_it_key iiiii>i; kv_it_value iiiii>i; \
    eosio_assert ii; eosio_assert_message iii; eosio_assert_code iL; abort ; action_data_size >i; \
    read_action_data ii>i; prints i; prints_l ii; memcpy iii>i; memmove iii>i; memset iii>i; memcmp iii>i; \
    require_auth L";

fn import(declaration: &str) -> String {
    let (name, signature) = declaration.trim_start().split_once(' ').unwrap();
    let (params, results) = signature.split_once('>').unwrap_or((signature, ""));
    let types = |letters: &str| letters.replace('i', " i32").replace('L', " i64");
    format!(
        r#"(import "env" "{name}" (func ${name} (param{}) (result{})))"#,
        types(params),
        types(results)
    )
}

fn constant(word: &str) -> String {
    let names = [
        ("RAM", KVRAM),
        ("DISK", KVDISK),
        ("ME", ME),
        ("OTHER", OTHER),
        ("NOBODY", Name::new("nobody")),
    ];
    let word = word.trim();
    match (names.iter().find(|(known, _)| *known == word), word.as_bytes()) {
        (Some((_, name)), _) => format!("(i64.const {})", name.as_u64()),
        (_, [b'\'', letter, b'\'']) => format!("(i32.const {letter})"),
        (_, b"OK") => constant("0"),
        (_, b"ERASED") => constant("-1"),
        (_, b"END") => constant("-2"),
        _ => format!("(i32.const {word})"),
    }
}

fn statement((number, text): (usize, &str)) -> String {
    let (name, rest) = text.trim().split_once('(').unwrap();
    let (arguments, expected) = rest.split_once(')').unwrap();
    let arguments: String = arguments.split_terminator(',').map(constant).collect();
    match expected.trim().strip_prefix("==").map(constant) {
        Some(it) => format!(
            "(call $eosio_assert_code (i32.eq (call ${name} {arguments}) {it}) (i64.const {number}))"
        ),
        None => format!("(call ${name} {arguments})"),
    }
}

pub(crate) fn contract(script: &str) -> Vec<u8> {
    let imports: String = IMPORTS.split(';').map(import).collect();
    let body: String = (1..).zip(script.split_terminator(';')).map(statement).collect();
    wat::parse_str(format!(
        r#"(module {imports} (memory 1) (data (i32.const 0) "abcdefgh\ff\ff")
            (func $u8 (param i32) (result i32) (i32.load8_u (local.get 0)))
            (func $u32 (param i32) (result i32) (i32.load (local.get 0)))
            (func (export "apply") (param i64 i64 i64) {body} (return)))"#
    ))
    .unwrap()
}

/// `eosio.kvdisk` has small limits.
pub(crate) fn storage() -> Storage {
    let mut small = Limits::default();
    (small.key, small.value, small.iterators, small.quota) = (3, 4, 2, 240);
    Storage::new("chain").disk_limits(small)
}

/// Gives `ME` the rows `a` = `bc`, `ab` = `c` and `c` = nothing, and `OTHER` the row `b` = `h`.
pub(crate) fn fill(db: &Database) -> Result<()> {
    db.update(|tx| {
        let mut context = storage().begin(tx, ME)?;
        for (key, value) in [("a", "bc"), ("ab", "c"), ("c", "")] {
            context.kv_set(KVRAM, ME, key.as_bytes(), value.as_bytes())?;
        }
        context.begin_action(OTHER);
        context.kv_set(KVRAM, OTHER, b"b", b"h")?;
        context.finish()
    })
}

pub(crate) fn action(receiver: Name) -> Action {
    Action::new(receiver, receiver, Name::new("act"), "data")
}

/// Runs a contract as `ME`, and commits whatever it leaves in the transaction, also if it fails.
pub(crate) fn run(db: &Database, wasm: &[u8]) -> Result<Receipt> {
    let mut runner = Runner::new(storage());
    runner.load(ME, wasm)?;
    db.update(|tx| Ok(runner.apply(tx, &[action(ME)])))?
}
