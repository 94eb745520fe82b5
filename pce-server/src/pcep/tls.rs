//! Certificates, and who is trusted (RFC 8253, sections 3.4 and 3.5).

use std::{net::IpAddr, path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, ensure};
use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, DistinguishedName,
    Error, RootCertStore, ServerConfig, ServerConnection, SignatureScheme,
    client::danger::HandshakeSignatureValid,
    crypto::{self, CryptoProvider},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::{
        NoServerSessionStorage, ParsedCertificate, WebPkiClientVerifier,
        danger::{ClientCertVerified, ClientCertVerifier},
    },
    sign::{CertifiedKey, SingleCertAndKey},
};

use crate::config::{self, Fingerprint};

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but needs only a C compiler")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

/// The items of one kind in a PEM file. No error quotes the file, which may hold a key.
fn read_pem<T: PemObject>(path: &Path, what: &str) -> Result<Vec<T>> {
    let read = || {
        let text = crate::cli::read_text(path)?;
        let items = T::pem_slice_iter(text.as_bytes()).collect::<Result<Vec<_>, _>>();
        let items = items.map_err(|_| anyhow!("the file is not valid PEM"))?;
        ensure!(!items.is_empty(), "the file has no {what} in PEM form");
        Ok(items)
    };
    read().with_context(|| path.display().to_string())
}

fn read_roots(path: &Path) -> Result<Arc<RootCertStore>> {
    let mut roots = RootCertStore::empty();
    for certificate in read_pem(path, "certificate")? {
        roots.add(certificate).with_context(|| path.display().to_string())?;
    }
    Ok(roots.into())
}

fn read_identity(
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

pub(super) fn fingerprint(certificate: &[u8]) -> ring::digest::Digest {
    ring::digest::digest(&ring::digest::SHA256, certificate)
}

/// A failure of TLS, in an operator's words.
pub(super) fn explain(error: &Error) -> String {
    let cause = match error {
        Error::NoCertificatesPresented => "the peer showed no certificate",
        Error::InvalidCertificate(CertificateError::UnknownIssuer) => {
            "the peer's certificate is not from a trusted CA"
        }
        Error::InvalidCertificate(CertificateError::Revoked) => "the peer's certificate is revoked",
        Error::InvalidCertificate(CertificateError::ApplicationVerificationFailure) => {
            "the peer's certificate does not have the configured fingerprint"
        }
        Error::AlertReceived(alert) => return format!("TLS: refused by the peer ({alert:?})"),
        other => return format!("TLS: {other}"),
    };
    format!("TLS: {cause}")
}

/// The PCE's side.
pub(crate) struct Acceptor {
    provider: Arc<CryptoProvider>,
    identity: Arc<SingleCertAndKey>,
    authorities: Option<Arc<dyn ClientCertVerifier>>,
}

impl Acceptor {
    pub(crate) fn load(settings: &config::Tls) -> Result<Self> {
        let provider = provider();
        let identity = read_identity([&settings.certificate_file, &settings.key_file], &provider)?;
        let authorities = |path: &Path| {
            let lists = settings.crl_file.as_deref().map(|path| read_pem(path, "revocation list"));
            let verifier =
                WebPkiClientVerifier::builder_with_provider(read_roots(path)?, provider.clone())
                    .with_crls(lists.transpose()?.unwrap_or_default())
                    .allow_unknown_revocation_status();
            anyhow::Ok(verifier.build()?)
        };
        let authorities = settings.ca_file.as_deref().map(authorities).transpose()?;
        Ok(Self { provider, identity, authorities })
    }

    /// TLS that only the router at an address can complete.
    pub(super) fn accept(
        &self,
        address: IpAddr,
        client: Option<&config::Client>,
    ) -> Result<rustls::Connection, Error> {
        let name = client.and_then(|client| client.tls_name.clone()).unwrap_or(address.into());
        let trust = match (client.and_then(|client| client.tls_fingerprint), &self.authorities) {
            (Some(fingerprint), _) => Trust::Pinned(fingerprint),
            (None, Some(authorities)) => Trust::Issued(authorities.clone(), name),
            (None, None) => {
                return Err(Error::General("no CA or fingerprint is set for this peer".into()));
            }
        };
        let verifier = Verifier { trust, provider: self.provider.clone() };
        let mut config = ServerConfig::builder_with_provider(self.provider.clone())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(Arc::new(verifier))
            .with_cert_resolver(self.identity.clone());
        // Every connection shows its certificate.
        (config.session_storage, config.send_tls13_tickets) =
            (Arc::new(NoServerSessionStorage {}), 0);
        Ok(ServerConnection::new(config.into())?.into())
    }
}

/// The router's side: TLS to a PCE whose certificate is from a CA in a file, and has a name.
pub(crate) fn connect(
    ca: &Path,
    certificate_and_key: [&Path; 2],
    name: ServerName<'static>,
) -> Result<rustls::Connection> {
    let provider = provider();
    let identity = read_identity(certificate_and_key, &provider)?;
    let config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()?
        .with_root_certificates(read_roots(ca)?)
        .with_client_cert_resolver(identity);
    Ok(ClientConnection::new(config.into(), name)?.into())
}

#[derive(Debug)]
enum Trust {
    /// This very certificate, whoever issued it and whatever its dates.
    Pinned(Fingerprint),
    /// A valid certificate from these CAs, with this name.
    Issued(Arc<dyn ClientCertVerifier>, ServerName<'static>),
}

#[derive(Debug)]
struct Verifier {
    trust: Trust,
    provider: Arc<CryptoProvider>,
}

impl ClientCertVerifier for Verifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        match &self.trust {
            Trust::Pinned(_) => &[],
            Trust::Issued(authorities, _) => authorities.root_hint_subjects(),
        }
    }

    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        match &self.trust {
            Trust::Pinned(wanted) if fingerprint(certificate).as_ref() == wanted.0 => {
                Ok(ClientCertVerified::assertion())
            }
            Trust::Pinned(_) => Err(CertificateError::ApplicationVerificationFailure.into()),
            Trust::Issued(authorities, name) => {
                let verified = authorities.verify_client_cert(certificate, intermediates, now)?;
                let certificate = ParsedCertificate::try_from(certificate)?;
                rustls::client::verify_server_name(&certificate, name).map(|()| verified)
            }
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        crypto::verify_tls12_signature(message, certificate, signature, algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        crypto::verify_tls13_signature(message, certificate, signature, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
