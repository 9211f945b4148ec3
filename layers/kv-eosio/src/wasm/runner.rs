//! A ready host: it loads contracts, and applies actions to them.

use std::collections::BTreeMap;

use kv_core::{Result, WriteTx};
use wasmi::{
    CompilationMode, Config, Engine, ExternType, Linker, Module, Store, StoreLimitsBuilder,
    ValType::I64,
};
use wasmparser::{Validator, WasmFeatures};

use super::{
    add_to_linker,
    call::{error_of, trap},
    export::{export_memory, invalid},
    system::{System, add_system},
};
use crate::{EosioError, Name, Storage};

const MAX_CONTRACT_BYTES: usize = 16 << 20;
const MAX_TABLE_ELEMENTS: usize = 1 << 16;

/// What a contract may use. wasmi's own choice follows its cargo features, which any crate in the
/// program can turn on, and nodes must agree.
const FEATURES: WasmFeatures = WasmFeatures::WASM2.difference(WasmFeatures::SIMD);

/// One call of a contract's `apply`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Action {
    /// The contract that executes.
    pub receiver: Name,
    /// The contract that the action was addressed to. It differs in a notification.
    pub code: Name,
    /// The action's name.
    pub action: Name,
    /// What `read_action_data` gives.
    pub data: Vec<u8>,
}

impl Action {
    /// Makes an action.
    pub fn new(receiver: Name, code: Name, action: Name, data: impl Into<Vec<u8>>) -> Self {
        Self { receiver, code, action, data: data.into() }
    }
}

/// What a transaction that succeeded did beside writing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Receipt {
    /// The first 64 KiB that its contracts printed. They are any bytes: escape them for a terminal.
    pub console: Vec<u8>,
    /// The fuel that it burnt.
    pub fuel_used: u64,
}

/// Holds contracts, and applies actions to them under limits on fuel and memory.
///
/// Each action gets a fresh instance. Beside the intrinsics, contracts can import `eosio_assert`,
/// `eosio_assert_message`, `eosio_assert_code`, `abort`, `action_data_size`, `read_action_data`,
/// `current_receiver`, `prints`, `prints_l`, `memcpy`, `memmove`, `memset` and `memcmp`. Any other
/// function that they import traps when it is called.
#[derive(Clone, Debug)]
pub struct Runner {
    storage: Storage,
    engine: Engine,
    contracts: BTreeMap<Name, Module>,
    fuel: u64,
    memory: usize,
}

impl Runner {
    /// Makes a runner with no contracts.
    pub fn new(storage: Storage) -> Self {
        let mut config = Config::default();
        // Compiling lazily would burn fuel in whichever transaction came first.
        config.consume_fuel(true).compilation_mode(CompilationMode::Eager);
        let engine = Engine::new(&config);
        Self { storage, engine, contracts: BTreeMap::new(), fuel: 100_000_000, memory: 33 << 20 }
    }

    /// Sets the fuel of one transaction: 100 million by default. An instruction burns about one.
    #[must_use]
    pub fn max_fuel(mut self, fuel: u64) -> Self {
        self.fuel = fuel;
        self
    }

    /// Sets the bytes of memory that one action may have: 33 MiB by default. Past that,
    /// `memory.grow` gives -1.
    #[must_use]
    pub fn max_memory(mut self, bytes: usize) -> Self {
        self.memory = bytes;
        self
    }

    /// Compiles a binary module as the contract of `account`, in place of any other.
    ///
    /// # Errors
    /// [`EosioError::InvalidContract`] if it is not valid WebAssembly 2.0, uses SIMD, is over
    /// 16 MiB, imports anything but functions, or does not export `apply(i64, i64, i64)`.
    pub fn load(&mut self, account: Name, wasm: &[u8]) -> Result<()> {
        if wasm.len() > MAX_CONTRACT_BYTES {
            return Err(invalid("it is larger than 16 MiB"));
        }
        Validator::new_with_features(FEATURES).validate_all(wasm).map_err(invalid)?;
        let module = Module::new(&self.engine, export_memory(wasm)?).map_err(invalid)?;
        if let Some(import) = module.imports().find(|import| import.ty().func().is_none()) {
            return Err(invalid(format!("its import {:?} is not a function", import.name())));
        }
        match module.get_export("apply") {
            Some(ExternType::Func(it)) if it.params() == [I64; 3] && it.results().is_empty() => {}
            _ => return Err(invalid("it does not export apply(i64, i64, i64)")),
        }
        self.contracts.insert(account, module);
        Ok(())
    }

    /// Applies actions in order, as one contract transaction inside `tx`.
    ///
    /// # Errors
    /// An [`EosioError`] for an abort, a trap or a quota; those of [`Storage::begin`] and of the
    /// database. The writes of all the actions are then undone, and `tx` can go on.
    pub fn apply(&self, tx: &WriteTx, actions: &[Action]) -> Result<Receipt> {
        let mut context = self.storage.begin(tx, Name::default())?;
        let (mut console, mut fuel) = (Vec::new(), self.fuel);
        for action in actions {
            let receiver = action.receiver;
            let module =
                self.contracts.get(&receiver).ok_or(EosioError::ContractNotFound { receiver })?;
            let limits = StoreLimitsBuilder::new().memory_size(self.memory);
            let limits = limits.tables(1).table_elements(MAX_TABLE_ELEMENTS).build();
            context.begin_action(receiver);
            let system =
                System { context: &mut context, data: &action.data, console: &mut console, limits };
            fuel =
                self.execute(module, action, system, fuel).map_err(|it| error_of(&it, receiver))?;
        }
        context.finish()?;
        Ok(Receipt { console, fuel_used: self.fuel - fuel })
    }

    /// Returns the fuel that is left.
    fn execute(
        &self,
        module: &Module,
        action: &Action,
        system: System<'_, '_>,
        fuel: u64,
    ) -> Result<u64, wasmi::Error> {
        let mut store = Store::new(&self.engine, system);
        store.limiter(|system| &mut system.limits);
        store.set_fuel(fuel)?;

        let mut linker = Linker::new(&self.engine);
        linker.allow_shadowing(true);
        for import in module.imports() {
            let Some(signature) = import.ty().func() else { continue };
            let name = format!("{}.{}", import.module(), import.name());
            linker.func_new(
                import.module(),
                import.name(),
                signature.clone(),
                move |_, _, _| Err(trap(EosioError::UnknownImport { name: name.clone() })),
            )?;
        }
        add_to_linker(&mut linker)?;
        add_system(&mut linker)?;

        let instance = linker.instantiate_and_start(&mut store, module)?;
        let apply = instance.get_typed_func::<(u64, u64, u64), ()>(&store, "apply")?;
        apply.call(
            &mut store,
            (action.receiver.as_u64(), action.code.as_u64(), action.action.as_u64()),
        )?;
        store.get_fuel()
    }
}
