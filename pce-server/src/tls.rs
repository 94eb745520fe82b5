//! Reading certificates and keys, and TLS for HTTP.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, ensure};
use rustls::{
    RootCertStore, ServerConfig,
    crypto::{self, CryptoProvider},
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but needs only a C compiler")]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

/// The items of one kind in a PEM file. No error quotes the file, which may hold a key.
pub(crate) fn read_pem<T: PemObject>(path: &Path, what: &str) -> Result<Vec<T>> {
    let read = || {
        let text = ted_sync::files::load_text(path)?;
        let items = T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>();
        let items = items.map_err(|_| anyhow!("the file is not valid PEM"))?;
        ensure!(!items.is_empty(), "the file has no {what} in PEM form");
        Ok(items)
    };
    read().with_context(|| path.display().to_string())
}

pub(crate) fn read_roots(path: &Path) -> Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    for certificate in read_pem(path, "certificate")? {
        roots.add(certificate).with_context(|| path.display().to_string())?;
    }
    Ok(roots.into())
}

pub(crate) fn read_identity(
    [certificate, key]: [&Path; 2],
    provider: &CryptoProvider,
) -> Result<Arc<SingleCertAndKey>> {
    let chain = read_pem(certificate, "certificate")?;
    let secret: PrivateKeyDer = read_pem(key, "unencrypted private key")?.swap_remove(0);
    let identity = CertifiedKey::from_der(chain, secret, provider).with_context(|| {
        format!("{} is not a usable key for {}", key.display(), certificate.display())
    })?;
    Ok(Arc::new(identity.into()))
}

/// For serving HTTPS.
pub(crate) fn server(certificate_and_key: [&Path; 2]) -> Result<Arc<ServerConfig>> {
    let provider = provider();
    let identity = read_identity(certificate_and_key, &provider)?;
    let mut config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_no_client_auth()
        .with_cert_resolver(identity);
    config.alpn_protocols = vec![b"http/1.1".into(), b"http/1.0".into()];
    Ok(config.into())
}

/// For calling HTTPS servers whose certificates are from the CAs in a file, or else the system's.
pub(crate) fn client(ca: Option<&Path>, identity: Option<[&Path; 2]>) -> Result<TlsConfig> {
    let owned = |all: Vec<CertificateDer>| {
        Vec::from_iter(all.iter().map(|der| Certificate::from_der(der).to_owned()))
    };
    let roots = match ca {
        Some(path) => read_roots(path).and_then(|_| read_pem(path, "certificate"))?,
        None => rustls_native_certs::load_native_certs().certs,
    };
    let provider = provider();
    let shown = |[certificate, key]: [&Path; 2]| {
        // ureq would panic at a key that does not fit.
        read_identity([certificate, key], &provider)?;
        let secret = PrivateKey::from_pem(ted_sync::files::load_text(key)?.as_bytes());
        let secret = secret.map_err(|_| anyhow!("{} is not a usable key", key.display()))?;
        anyhow::Ok(ClientCert::new_with_certs(
            &owned(read_pem(certificate, "certificate")?),
            secret,
        ))
    };
    Ok(TlsConfig::builder()
        .root_certs(RootCerts::new_with_certs(&owned(roots)))
        .client_cert(identity.map(shown).transpose()?)
        .unversioned_rustls_crypto_provider(provider)
        .build())
}
