//! The secret that a server and its clients share.

use std::{env, fmt, fs::File, io::Read, path::PathBuf};

use kv_core::{Error, Result};
use subtle::ConstantTimeEq;

const MAX_TOKEN: usize = 1024;

/// Where the token comes from. It is read when a server starts or a database opens.
#[derive(Clone, Debug)]
pub(crate) enum TokenSource {
    Given(Token),
    File(PathBuf),
}

impl TokenSource {
    /// A variable that is set but empty is an error later, so that a slip leaves no server open.
    pub(crate) fn from_env() -> Option<Self> {
        let file = env::var_os("KV_REMOTE_TOKEN_FILE").map(|path| Self::File(path.into()));
        file.or_else(|| Some(Self::given(env::var_os("KV_REMOTE_TOKEN")?.as_encoded_bytes())))
    }

    pub(crate) fn given(token: &[u8]) -> Self {
        Self::Given(Token(token.to_vec()))
    }

    pub(crate) fn load(&self) -> Result<Token> {
        let (bytes, place) = match self {
            Self::Given(token) => (token.0.clone(), String::new()),
            Self::File(path) => {
                let (mut bytes, shown) = (Vec::new(), path.display());
                File::open(path)
                    .and_then(|file| file.take(64 << 10).read_to_end(&mut bytes))
                    .map_err(|error| {
                        Error::io(format!("cannot read the token in {shown}"), error)
                    })?;
                (bytes, format!(" in {shown}"))
            }
        };
        match bytes.trim_ascii() {
            token if (1..=MAX_TOKEN).contains(&token.len()) => Ok(Token(token.to_vec())),
            _ => Err(Error::invalid_input(format!(
                "the token{place} must have 1 to {MAX_TOKEN} bytes"
            ))),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Token(Vec<u8>);

impl Token {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.0
    }

    /// Compares in a time that tells neither this token's bytes nor its length.
    pub(crate) fn matches(&self, offered: &[u8]) -> bool {
        let padded = |token: &[u8]| -> [u8; MAX_TOKEN] {
            std::array::from_fn(|at| token.get(at).copied().unwrap_or(0))
        };
        (padded(&self.0).ct_eq(&padded(offered)) & self.0.len().ct_eq(&offered.len())).into()
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Token(..)")
    }
}
