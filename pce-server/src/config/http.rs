//! The `[http]` table: where the API listens, and who may use it.

use std::{
    fmt,
    net::{Ipv4Addr, SocketAddr},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use ring::digest::{SHA256, digest};
use serde::{Deserialize, Deserializer, Serialize, de};
use subtle::ConstantTimeEq;

use super::HTTP_PORT;

#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Http {
    pub(crate) listen: SocketAddr,
    pub(crate) allow_unauthenticated: bool,
    pub(crate) hosts: Vec<String>,
    #[serde(rename = "token")]
    pub(crate) tokens: Vec<Token>,
    pub(crate) tls: Option<Tls>,
    pub(crate) audit_file: Option<PathBuf>,
    pub(crate) max_connections: usize,
    pub(crate) max_connections_per_address: Option<usize>,
    pub(crate) max_searches: usize,
}

impl Default for Http {
    fn default() -> Self {
        Self {
            listen: (Ipv4Addr::LOCALHOST, HTTP_PORT).into(),
            allow_unauthenticated: false,
            hosts: Vec::new(),
            tokens: Vec::new(),
            tls: None,
            audit_file: None,
            max_connections: 8192,
            max_connections_per_address: None,
            max_searches: 512,
        }
    }
}

/// `[http.tls]`
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Tls {
    pub(crate) certificate_file: PathBuf,
    pub(crate) key_file: PathBuf,
}

/// Each may do all that those before it may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Role {
    ReadOnly,
    Operator,
}

/// `[[http.token]]`
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with a name, a role and a token_file")]
pub(crate) struct Token {
    pub(crate) name: String,
    pub(crate) role: Role,
    token: Option<TokenHash>,
    token_file: Option<PathBuf>,
}

/// All that is kept of a token. Every one has the same length, so comparing them tells nothing.
#[derive(Clone, Copy)]
pub(crate) struct TokenHash([u8; 32]);

impl TokenHash {
    pub(crate) fn of(token: &[u8]) -> Self {
        let mut hash = [0; 32];
        hash.copy_from_slice(digest(&SHA256, token).as_ref());
        Self(hash)
    }

    fn checked(token: &str) -> Result<Self> {
        let is_visible = token.bytes().all(|byte| byte.is_ascii_graphic());
        ensure!(
            is_visible && (16..=1024).contains(&token.len()),
            "a token is 16 to 1024 ASCII characters with no spaces; `openssl rand -hex 32` makes one"
        );
        Ok(Self::of(token.as_bytes()))
    }

    /// Compares in constant time.
    pub(crate) fn matches(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl fmt::Debug for TokenHash {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("TokenHash(..)")
    }
}

impl<'de> Deserialize<'de> for TokenHash {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Serde's own message would quote the value.
        let text = String::deserialize(deserializer);
        let text = text.map_err(|_| de::Error::custom("a token is text in quotes"))?;
        Self::checked(&text).map_err(de::Error::custom)
    }
}

impl Token {
    pub(crate) fn load(&self) -> Result<TokenHash> {
        match (self.token, &self.token_file) {
            (Some(hash), None) => Ok(hash),
            (None, Some(path)) => ted_sync::files::load_text(path)
                .map_err(Into::into)
                .and_then(|text| TokenHash::checked(text.trim()))
                .with_context(|| path.display().to_string()),
            _ => bail!("give either token or token_file"),
        }
    }
}

impl Http {
    pub(crate) fn is_local(&self) -> bool {
        self.listen.ip().to_canonical().is_loopback()
    }

    pub(crate) fn scheme(&self) -> &'static str {
        if self.tls.is_some() { "https" } else { "http" }
    }

    pub(super) fn resolve_paths(&mut self, directory: &Path) {
        let tokens = self.tokens.iter_mut().filter_map(|token| token.token_file.as_mut());
        let tls = self.tls.iter_mut().flat_map(|it| [&mut it.certificate_file, &mut it.key_file]);
        for path in tokens.chain(tls).chain(&mut self.audit_file) {
            *path = directory.join(&*path);
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        let is_word = |text: &str, others: &str| {
            let fits = |c: char| c.is_alphanumeric() || others.contains(c);
            (1..=253).contains(&text.len()) && text.chars().all(fits)
        };
        for (index, Token { name, .. }) in self.tokens.iter().enumerate() {
            ensure!(is_word(name, "-_.@ "), "http.token.name: must be letters, digits or -_.@");
            let is_new = self.tokens[..index].iter().all(|other| other.name != *name);
            ensure!(is_new, "http.token {name}: another token has this name");
        }
        for host in &self.hosts {
            ensure!(is_word(host, "-_."), "http.hosts: give names with no scheme, port or *");
        }
        Ok(())
    }

    /// Refuses an open API beyond this host. Flags may move it, so this comes after them.
    pub(crate) fn check_exposure(&self) -> Result<()> {
        ensure!(
            self.is_local() || !self.tokens.is_empty() || self.allow_unauthenticated,
            "the API on {} would be open to anyone who can reach it; add an [[http.token]], or \
             allow that with http.allow_unauthenticated or --allow-unauthenticated",
            self.listen
        );
        Ok(())
    }
}
