;; Stores an action's data in eosio.kvram under the action's name, or erases that row if there is no
;; data. Like most contracts from the EOSIO toolchain, it does not export its memory.
(module
  (import "env" "action_data_size" (func $data_size (result i32)))
  (import "env" "read_action_data" (func $read_data (param i32 i32) (result i32)))
  (import "env" "kv_set" (func $set (param i64 i64 i32 i32 i32 i32)))
  (import "env" "kv_erase" (func $erase (param i64 i64 i32 i32)))
  (global $kvram i64 (i64.const 0x5530ea021bb9a400))
  (memory 1)
  (func (export "apply") (param $receiver i64) (param $code i64) (param $action i64)
    (i64.store (i32.const 0) (local.get $action))
    (if (call $data_size)
      (then
        (call $set (global.get $kvram) (local.get $receiver) (i32.const 0) (i32.const 8)
          (i32.const 8) (call $read_data (i32.const 8) (call $data_size))))
      (else
        (call $erase (global.get $kvram) (local.get $receiver) (i32.const 0) (i32.const 8))))))
