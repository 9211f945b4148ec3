//! The other imports that the EOSIO toolchain gives every contract.

use wasmi::{Caller, Linker, StoreLimits, errors::LinkerError};

use super::{
    call::{Host, call},
    intrinsics::define,
};
use crate::{Context, Reason, context::copy};

const MAX_MESSAGE: usize = 1024;
const MAX_CONSOLE: usize = 64 << 10;

/// What a runner's contract can reach during one action.
pub(super) struct System<'a, 'tx> {
    pub(super) context: &'a mut Context<'tx>,
    pub(super) data: &'a [u8],
    pub(super) console: &'a mut Vec<u8>,
    pub(super) limits: StoreLimits,
}

impl<'tx> Host<'tx> for System<'_, 'tx> {
    fn context(&mut self) -> &mut Context<'tx> {
        self.context
    }
}

impl System<'_, '_> {
    fn print(&mut self, text: &[u8]) {
        self.console.extend(text.iter().take(MAX_CONSOLE - self.console.len()));
    }
}

fn message(text: &[u8]) -> Reason {
    Reason::Message(String::from_utf8_lossy(&text[..text.len().min(MAX_MESSAGE)]).into())
}

fn require(holds: bool, reason: impl FnOnce() -> Result<Reason, Reason>) -> Result<(), Reason> {
    if holds { Ok(()) } else { Err(reason()?) }
}

pub(super) fn add_system<'a, 'tx>(linker: &mut Linker<System<'a, 'tx>>) -> Result<(), LinkerError> {
    define!(linker, System<'a, 'tx>, |host, memory| {
        fn eosio_assert(holds: u32, text: u32) {
            require(holds != 0, || memory.text(text).map(message))?
        }
        fn eosio_assert_message(holds: u32, text: u32, len: u32) {
            let text = memory.read(text, len)?;
            require(holds != 0, || Ok(message(text)))?
        }
        fn eosio_assert_code(holds: u32, code: u64) {
            require(holds != 0, || Ok(Reason::Code(code)))?
        }
        fn abort() {
            require(false, || Ok(message(b"abort")))?
        }
        fn action_data_size() {
            host.data.len() as u32
        }
        fn read_action_data(dest: u32, len: u32) {
            let size = copy(host.data, 0, memory.write(dest, len)?);
            if len == 0 { size } else { size.min(len) }
        }
        fn current_receiver() {
            host.context.receiver().as_u64()
        }
        fn prints(text: u32) {
            host.print(memory.text(text)?)
        }
        fn prints_l(text: u32, len: u32) {
            host.print(memory.read(text, len)?)
        }
        fn memcpy(dest: u32, source: u32, len: u32) {
            let (to, from) = (memory.range(dest, len)?, memory.range(source, len)?);
            require(dest.abs_diff(source) >= len, || Ok(Reason::Overlap))?;
            memory.bytes.copy_within(from, to.start);
            dest
        }
        fn memmove(dest: u32, source: u32, len: u32) {
            let (to, from) = (memory.range(dest, len)?, memory.range(source, len)?);
            memory.bytes.copy_within(from, to.start);
            dest
        }
        fn memset(dest: u32, byte: u32, len: u32) {
            memory.write(dest, len)?.fill(byte as u8);
            dest
        }
        fn memcmp(a: u32, b: u32, len: u32) {
            memory.read(a, len)?.cmp(memory.read(b, len)?) as i32
        }
    });
    Ok(())
}
