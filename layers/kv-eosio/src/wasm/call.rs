//! What every host function does: find the memory, check pointers, and burn fuel.

use std::{cell::Cell, ops::Range};

use kv_core::Error;
use wasmi::{Caller, Extern, TrapCode, errors::HostError};

use super::export::MEMORY_EXPORT;
use crate::{Context, EosioError, Name, Reason, error::Stop};

/// The fuel that a host call burns, beside one unit for each byte that it is pointed to.
const FUEL_PER_CALL: u64 = 100;

/// The data of a wasmi store whose contracts can call the intrinsics.
pub trait Host<'tx> {
    /// Returns the transaction that the intrinsics work on.
    fn context(&mut self) -> &mut Context<'tx>;
}

impl<'tx> Host<'tx> for Context<'tx> {
    fn context(&mut self) -> &mut Self {
        self
    }
}

#[derive(Debug, thiserror::Error)]
#[error(transparent)]
struct Failure(Error);

impl HostError for Failure {}

pub(super) fn trap(error: impl Into<Error>) -> wasmi::Error {
    wasmi::Error::host(Failure(error.into()))
}

/// Returns the error that ended a call into the contract of `receiver`: an intrinsic's or the
/// database's as it was, [`EosioError::OutOfFuel`], or else [`EosioError::Trap`].
pub fn error_of(error: &wasmi::Error, receiver: Name) -> Error {
    match error.downcast_ref() {
        Some(Failure(error)) => error.clone(),
        None if error.as_trap_code() == Some(TrapCode::OutOfFuel) => EosioError::OutOfFuel.into(),
        None => EosioError::Trap { receiver, message: printable(error) }.into(),
    }
}

/// A runtime's message may quote the contract's own bytes.
pub(super) fn printable(error: &impl ToString) -> String {
    error.to_string().replace(char::is_control, " ")
}

/// A contract's linear memory.
pub(super) struct Memory<'a> {
    pub(super) bytes: &'a mut [u8],
    /// The total length of the ranges that have been checked.
    touched: Cell<u64>,
}

impl Memory<'_> {
    /// Checks a range, also an empty one. In 64 bits the sum cannot wrap.
    pub(super) fn range(&self, pointer: u32, len: u32) -> Result<Range<usize>, Reason> {
        let end = u64::from(pointer) + u64::from(len);
        if end > self.bytes.len() as u64 {
            return Err(Reason::OutOfBounds { pointer, len });
        }
        self.touched.set(self.touched.get() + u64::from(len));
        Ok(pointer as usize..end as usize)
    }

    pub(super) fn read(&self, pointer: u32, len: u32) -> Result<&[u8], Reason> {
        Ok(&self.bytes[self.range(pointer, len)?])
    }

    pub(super) fn write(&mut self, pointer: u32, len: u32) -> Result<&mut [u8], Reason> {
        let range = self.range(pointer, len)?;
        Ok(&mut self.bytes[range])
    }

    /// Reads up to a zero byte.
    pub(super) fn text(&self, pointer: u32) -> Result<&[u8], Reason> {
        let rest = self.bytes.get(pointer as usize..).unwrap_or_default();
        let len = rest.iter().position(|byte| *byte == 0).unwrap_or(rest.len());
        let with_zero = self.read(pointer, (len as u32).saturating_add(1))?;
        Ok(&with_zero[..len])
    }
}

/// Runs a host function. Its failure is recorded in the context, so that it cannot be ignored.
pub(super) fn call<'tx, T: Host<'tx>, R>(
    mut caller: Caller<'_, T>,
    name: &'static str,
    body: impl FnOnce(&mut T, &mut Memory<'_>) -> Result<R, Stop>,
) -> Result<R, wasmi::Error> {
    let export = [MEMORY_EXPORT, "memory"].into_iter().find_map(|name| caller.get_export(name));
    let (bytes, host) = match export.and_then(Extern::into_memory) {
        Some(memory) => memory.data_and_store_mut(&mut caller),
        None => (&mut [][..], caller.data_mut()),
    };
    let mut memory = Memory { bytes, touched: Cell::new(0) };
    let mut outcome = body(host, &mut memory);
    let cost = FUEL_PER_CALL + memory.touched.get();
    // An engine that meters no fuel gives an error here.
    if let Ok(fuel) = caller.get_fuel() {
        caller.set_fuel(fuel.saturating_sub(cost))?;
        if fuel < cost {
            outcome = outcome.and(Err(Error::from(EosioError::OutOfFuel).into()));
        }
    }
    caller.data_mut().context().run(name, |_| outcome).map_err(trap)
}
