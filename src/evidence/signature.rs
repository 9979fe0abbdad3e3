//! SSH signatures of SHA256SUMS, as `ssh-keygen -Y` makes and checks them.

use std::io;

use ssh_key::{HashAlg, LineEnding, PrivateKey, PublicKey, SshSig};

use crate::plan::glob;
use crate::units::Time;

const NAMESPACE: &str = "rig-evidence";

#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    #[error("it is not an OpenSSH private key ({0})")]
    NotAKey(ssh_key::Error),
    #[error(transparent)]
    NoPassphrase(io::Error),
    #[error("the passphrase is wrong")]
    WrongPassphrase,
    #[error("it cannot sign ({0}); for a hardware key use `ssh-keygen -Y sign -n {NAMESPACE}`")]
    CannotSign(ssh_key::Error),
}

#[derive(Debug, thiserror::Error)]
pub enum SignatureError {
    #[error("not an SSH signature ({0})")]
    NotASignature(ssh_key::Error),
    #[error("not as it was written")]
    Rewritten,
    #[error("not a signature of this SHA256SUMS in the namespace `{NAMESPACE}`")]
    OfSomethingElse,
}

pub struct Key(PrivateKey);

fn fingerprint(key: &PublicKey) -> String {
    key.fingerprint(HashAlg::Sha256).to_string()
}

impl Key {
    /// `passphrase` is asked only for a key that has one.
    pub fn read(text: &str, passphrase: impl FnOnce() -> io::Result<String>) -> Result<Key, KeyError> {
        let mut key = PrivateKey::from_openssh(text).map_err(KeyError::NotAKey)?;
        if key.is_encrypted() {
            let passphrase = passphrase().map_err(KeyError::NoPassphrase)?;
            key = key.decrypt(passphrase).map_err(|_| KeyError::WrongPassphrase)?;
        }
        let key = Key(key);
        key.sign(b"").map(|_| key)
    }

    pub fn fingerprint(&self) -> String {
        fingerprint(self.0.public_key())
    }

    pub fn sign(&self, sums: &[u8]) -> Result<String, KeyError> {
        let signature =
            self.0.sign(NAMESPACE, HashAlg::Sha512, sums).and_then(|signature| signature.to_pem(LineEnding::LF));
        signature.map_err(KeyError::CannotSign)
    }
}

/// The key whose signature this is.
pub struct Signer(PublicKey);

/// An option's date, `YYYYMMDD[HHMM[SS]][Z]`, taken as UTC.
fn date(text: &str) -> Option<Time> {
    let digits = format!("{:0<14}", text.trim_end_matches('Z'));
    let part = |from: usize, to: usize| digits.get(from..to);
    let stamp = format!(
        "{}-{}-{}T{}:{}:{}Z",
        part(0, 4)?,
        part(4, 6)?,
        part(6, 8)?,
        part(8, 10)?,
        part(10, 12)?,
        part(12, 14)?
    );
    Some(humantime::parse_rfc3339(&stamp).ok()?.duration_since(std::time::UNIX_EPOCH).ok()?.into())
}

/// Splits at separators that are not between double quotes.
fn split_outside_quotes(text: &str, is_separator: fn(char) -> bool) -> Vec<&str> {
    let mut quoted = false;
    let parts = text.split(|c| {
        quoted ^= c == '"';
        !quoted && is_separator(c)
    });
    parts.filter(|part| !part.is_empty()).collect()
}

/// An option that is not understood, such as `cert-authority`, allows nothing.
fn allows(option: &str, now: Time) -> bool {
    let (name, value) = option.split_once('=').map_or((option, ""), |(name, value)| (name, value.trim_matches('"')));
    match name.to_ascii_lowercase().as_str() {
        "namespaces" => {
            let is_barred = value
                .split(',')
                .filter_map(|pattern| pattern.strip_prefix('!'))
                .any(|pattern| glob(pattern, NAMESPACE));
            !is_barred && value.split(',').any(|pattern| glob(pattern, NAMESPACE))
        }
        "valid-after" => date(value).is_some_and(|date| date <= now),
        "valid-before" => date(value).is_some_and(|date| now <= date),
        _ => false,
    }
}

pub fn options_allow(options: &str, now: Time) -> bool {
    split_outside_quotes(options, |c| c == ',').iter().all(|option| allows(option, now))
}

impl Signer {
    pub fn of(sums: &[u8], signature: &[u8]) -> Result<Signer, SignatureError> {
        let parsed = SshSig::from_pem(signature).map_err(SignatureError::NotASignature)?;
        // The parser forgives some changes to the text, and a changed file must not verify.
        if parsed.version() != 1 || parsed.to_pem(LineEnding::LF).ok().is_none_or(|text| text.as_bytes() != signature) {
            return Err(SignatureError::Rewritten);
        }
        let key = PublicKey::from(parsed.public_key().clone());
        key.verify(NAMESPACE, sums, &parsed).map_err(|_| SignatureError::OfSomethingElse)?;
        Ok(Signer(key))
    }

    pub fn fingerprint(&self) -> String {
        fingerprint(&self.0)
    }

    /// Who the key belongs to, by a file in the ALLOWED SIGNERS format of `ssh-keygen`.
    pub fn principals<'a>(&self, allowed: &'a str, now: Time) -> Option<&'a str> {
        allowed.lines().filter(|line| !line.trim_start().starts_with('#')).find_map(|line| {
            let words = split_outside_quotes(line, char::is_whitespace);
            let is_ours = |at: usize| {
                words
                    .get(at..at + 2)
                    .and_then(|key| PublicKey::from_openssh(&key.join(" ")).ok())
                    .is_some_and(|key| key.key_data() == self.0.key_data())
            };
            let is_allowed = is_ours(1) || (is_ours(2) && options_allow(words[1], now));
            is_allowed.then(|| words[0])
        })
    }
}
