use kv_core::{Database, Result};
use kv_eosio::{
    EosioError, KVDISK, KVRAM, Name, Reason,
    wasm::{Action, Runner, export_memory},
};
use rstest::rstest;

use crate::{
    ME, OTHER, on_every_engine, ours,
    script::{action, contract, run, storage},
};

fn module(fields: &str, body: &str) -> Vec<u8> {
    wat::parse_str(format!(
        r#"(module {fields} (func (export "apply") (param i64 i64 i64) {body}))"#
    ))
    .unwrap()
}

#[rstest]
#[case::assertions_that_hold(
    "eosio_assert(1, -1); eosio_assert_message(1, 0, 1); prints_l(0, 1)",
    "a"
)]
#[case::action_data(
    "action_data_size() == 4; read_action_data(0, 0) == 4; read_action_data(1, 2) == 2; read_action_data(4, 9) == 4; prints_l(0, 8)",
    "adaddata"
)]
#[case::prints_stops_at_a_zero("memset(3, 0, 1) == 3; prints(1); prints(3)", "bc")]
#[case::memcpy("memcpy(0, 2, 2) == 0; prints_l(0, 4)", "cdcd")]
#[case::memmove("memmove(1, 0, 3) == 1; prints_l(0, 4)", "aabc")]
#[case::memcmp("memcmp(0, 8, 1) == -1; memcmp(8, 0, 2) == 1; memcmp(8, 9, 1) == 0", "")]
fn system_imports_work(#[case] script: &str, #[case] printed: &str) -> Result<()> {
    assert_eq!(run(&Database::in_memory(), &contract(script))?.console, printed.as_bytes());
    Ok(())
}

#[rstest]
#[case("memset(2, 0, 1); eosio_assert(0, 0)", "eosio_assert", Reason::Message("ab".into()))]
#[case("eosio_assert_message(0, 1, 2)", "eosio_assert_message", Reason::Message("bc".into()))]
#[case("memset(0, 'x', 5000); eosio_assert(0, 0)", "eosio_assert", Reason::Message("x".repeat(1024)))]
#[case("eosio_assert_code(0, ME)", "eosio_assert_code", Reason::Code(ME.as_u64()))]
#[case("abort()", "abort", Reason::Message("abort".into()))]
#[case("memcpy(0, 1, 2)", "memcpy", Reason::Overlap)]
#[case("memset(65535, 1, 1); prints(65535)", "prints", Reason::OutOfBounds { pointer: 65_535, len: 2 })]
#[case("memmove(0, 65535, 2)", "memmove", Reason::OutOfBounds { pointer: 65_535, len: 2 })]
fn system_imports_abort(
    #[case] script: &str,
    #[case] intrinsic: &'static str,
    #[case] reason: Reason,
) {
    let error = run(&Database::in_memory(), &contract(script)).unwrap_err();
    let EosioError::Abort { intrinsic: found, reason: why, .. } = ours(error) else {
        panic!("{script} did not abort");
    };
    assert_eq!((found, why), (intrinsic, reason));
}

#[test]
fn an_unknown_import_traps_with_its_name_only_when_called() {
    let error = run(&Database::in_memory(), &contract("require_auth(ME)")).unwrap_err();
    assert!(
        matches!(ours(error), EosioError::UnknownImport { name, .. } if name == "env.require_auth")
    );
}

#[test]
fn apply_is_given_the_receiver_the_code_and_the_action() -> Result<()> {
    let wasm = module(
        r#"(import "env" "prints_l" (func $print (param i32 i32)))
           (import "env" "current_receiver" (func $receiver (result i64)))
           (memory (export "memory") 1)"#,
        "(i64.store8 (i32.const 0) (local.get 0)) (i64.store8 (i32.const 1) (local.get 1))
         (i64.store8 (i32.const 2) (local.get 2)) (i64.store8 (i32.const 3) (call $receiver))
         (call $print (i32.const 0) (i32.const 4))",
    );
    let mut runner = Runner::new(storage());
    runner.load(1.into(), &export_memory(&wasm)?)?;
    let action = Action::new(1.into(), 2.into(), 3.into(), []);
    assert_eq!(
        Database::in_memory().update(|tx| runner.apply(tx, &[action]))?.console,
        [1, 2, 3, 1]
    );
    Ok(())
}

#[test]
fn actions_share_a_transaction_but_no_buffer_iterator_or_memory() -> Result<()> {
    let fresh = "kv_get_data(RAM, 0, 0, 0) == 0; kv_it_create(RAM, ME, 0, 0) == 1; u32(100) == 0;";
    let writer = "kv_set(RAM, ME, 0, 1, 0, 2); kv_set(DISK, ME, 0, 1, 0, 3); kv_get(RAM, ME, 0, 1, 100) == 1";
    let mut runner = Runner::new(storage());
    runner.load(ME, &contract(&[fresh, writer].concat()))?;
    runner.load(OTHER, &contract(&[fresh, "kv_get(DISK, ME, 0, 1, 100) == 1"].concat()))?;
    let mut receipts = Vec::new();
    for db in on_every_engine() {
        let usage = |db: &Database| {
            db.view(|tx| Ok([storage().usage(tx, KVRAM, ME)?, storage().usage(tx, KVDISK, ME)?]))
        };
        let receiver = Name::new("nobody");
        let failed = db.update(|tx| Ok(runner.apply(tx, &[action(ME), action(receiver)])))?;
        let error = ours(failed.unwrap_err());
        assert!(
            matches!(error, EosioError::ContractNotFound { receiver: it, .. } if it == receiver)
        );
        assert_eq!(usage(&db)?, [0, 0]);
        receipts.push(db.update(|tx| runner.apply(tx, &[ME, ME, OTHER].map(action)))?);
        assert_eq!(usage(&db)?, [115, 116]);
    }
    assert!(receipts.iter().all(|receipt| receipt.fuel_used > 0 && *receipt == receipts[0]));
    Ok(())
}

#[rstest]
#[case::a_loop("", "(loop (br 0))")]
#[case::a_loop_at_start("(func $spin (loop (br 0))) (start $spin)", "")]
#[case::one_large_host_call(
    r#"(import "env" "memset" (func $set (param i32 i32 i32) (result i32))) (memory 1)"#,
    "(drop (call $set (i32.const 0) (i32.const 0) (i32.const 60000)))"
)]
fn fuel_runs_out(#[case] fields: &str, #[case] body: &str) -> Result<()> {
    let mut runner = Runner::new(storage()).max_fuel(10_000);
    runner.load(ME, &module(fields, body))?;
    let error = Database::in_memory().update(|tx| runner.apply(tx, &[action(ME)])).unwrap_err();
    assert_eq!(ours(error), EosioError::OutOfFuel);
    Ok(())
}

#[rstest]
#[case::unreachable("", "unreachable")]
#[case::endless_recursion("(func $again (call $again))", "(call $again)")]
#[case::too_much_memory_at_first("(memory 529)", "")]
#[case::too_much_memory_later(
    "(memory 1)",
    "(br_if 0 (i32.ne (memory.grow (i32.const 528)) (i32.const -1))) unreachable"
)]
#[case::too_large_a_table("(table 100000 funcref)", "")]
#[case::an_intrinsic_of_another_type(r#"(import "env" "kv_set" (func))"#, "")]
fn a_trap_is_reported(#[case] fields: &str, #[case] body: &str) {
    let error = ours(run(&Database::in_memory(), &module(fields, body)).unwrap_err());
    assert!(matches!(error, EosioError::Trap { receiver: ME, .. }), "{error}");
}

#[rstest]
#[case::text(b"(module)".to_vec())]
#[case::no_apply(wat::parse_str("(module)").unwrap())]
#[case::another_apply(wat::parse_str(r#"(module (func (export "apply")))"#).unwrap())]
#[case::imported_memory(module(r#"(import "env" "memory" (memory 1))"#, ""))]
#[case::two_memories(module("(memory 1) (memory 1)", ""))]
#[case::a_memory_of_64_bits(module("(memory i64 1)", ""))]
#[case::simd(module("", "(drop (v128.const i64x2 0 0))"))]
#[case::a_later_proposal(module("(func $other)", "(return_call $other)"))]
fn what_is_no_contract_is_refused(#[case] wasm: Vec<u8>) {
    let error = ours(Runner::new(storage()).load(ME, &wasm).unwrap_err());
    assert!(matches!(error, EosioError::InvalidContract { .. }), "{error}");
}

#[test]
fn a_damaged_module_loads_or_is_refused() {
    let (wasm, mut rng) = (contract("kv_set(RAM, ME, 0, 1, 0, 1)"), fastrand::Rng::with_seed(1));
    let mut runner = Runner::new(storage());
    for _ in 0..500 {
        let mut damaged = wasm.clone();
        damaged[rng.usize(..wasm.len())] = rng.u8(..);
        damaged.truncate(rng.usize(..4 * wasm.len()));
        let outcome = runner.load(ME, &damaged).map_err(ours);
        assert!(matches!(outcome, Ok(()) | Err(EosioError::InvalidContract { .. })));
    }
}
