use std::{num::NonZeroU16, str::FromStr};

use kv_core::{Error, Result};

const MAX_MEMBERS: usize = 32;
const MAX_PREFIX: usize = 128;

/// `HOST:PORT[,HOST:PORT…]/PREFIX`.
pub(super) struct Address {
    pub(super) members: Vec<String>,
    pub(super) keyspace: Keyspace,
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(address: &str) -> Result<Self> {
        // The address is not repeated, in case someone has put a password in it.
        let bad = |problem: &str| {
            Error::invalid_input(format!(
                "{problem}; an etcd address is HOST:PORT[,HOST:PORT…]/PREFIX"
            ))
        };
        let address =
            address.strip_prefix("etcd:").filter(|it| it.starts_with("//")).unwrap_or(address);
        let (members, prefix) = address
            .trim_start_matches("//")
            .split_once('/')
            // `app/` must not be taken for a new, empty database beside `app`.
            .map(|(members, prefix)| (members, prefix.trim_end_matches('/')))
            .filter(|(_, prefix)| !prefix.is_empty())
            .ok_or_else(|| bad("the address has no prefix"))?;
        if prefix.len() > MAX_PREFIX || prefix.contains('\0') {
            return Err(bad("the prefix is longer than 128 bytes or holds a NUL"));
        }
        let is_host = |host: &str| {
            !host.is_empty()
                && host.bytes().all(|b| b.is_ascii_alphanumeric() || b"-._:[]".contains(&b))
        };
        let is_member = |member: &str| {
            member
                .rsplit_once(':')
                .is_some_and(|(host, port)| is_host(host) && port.parse::<NonZeroU16>().is_ok())
        };
        let members: Vec<_> = members.split(',').map(str::to_owned).collect();
        if members.len() > MAX_MEMBERS || !members.iter().all(|member| is_member(member)) {
            return Err(bad("a member is not HOST:PORT, or there are more than 32"));
        }
        Ok(Self { members, keyspace: Keyspace(format!("{prefix}/\0").into_bytes()) })
    }
}

/// The etcd keys of one database. The NUL that ends it keeps the prefixes `a` and `a/b` apart.
#[derive(Clone)]
pub(super) struct Keyspace(Vec<u8>);

impl Keyspace {
    pub(super) fn data(&self, key: &[u8]) -> Vec<u8> {
        [&self.0, &b"d"[..], key].concat()
    }

    /// The key that every delete in a partition rewrites, as a range compare does not see deletes.
    pub(super) fn guard(&self, partition: &[u8]) -> Vec<u8> {
        [&self.0, &b"g"[..], partition].concat()
    }

    /// The key that every commit of one handle rewrites.
    pub(super) fn commit_id(&self, handle: &[u8]) -> Vec<u8> {
        [&self.0, &b"c"[..], handle].concat()
    }

    /// One of the keys that never exist. A transaction may name each in only one put.
    pub(super) fn never_written(&self, number: u32) -> Vec<u8> {
        [&self.0, &b"x"[..], &number.to_be_bytes()].concat()
    }

    /// A range that holds all the data and all the guards.
    pub(super) fn data_and_guards(&self) -> (Vec<u8>, Vec<u8>) {
        (self.data(&[]), [&self.0, &b"h"[..]].concat())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_an_address_names_the_same_keys() {
        for text in ["a:1,b:2/x/y", "//a:1,b:2/x/y", "etcd://a:1,b:2/x/y", "a:1,b:2/x/y/"] {
            let Address { members, keyspace } = text.parse().unwrap();
            assert_eq!(members, ["a:1", "b:2"], "{text}");
            assert_eq!(keyspace.data(b"k"), b"x/y/\0dk", "{text}");
        }
        assert!("a:1//".parse::<Address>().is_err() && "a:0/x".parse::<Address>().is_err());
    }
}
