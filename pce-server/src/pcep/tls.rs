//! Certificates, and who is trusted (RFC 8253, sections 3.4 and 3.5).

use std::{net::IpAddr, path::Path, sync::Arc};

use anyhow::Result;
use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, DistinguishedName,
    Error, ServerConfig, ServerConnection, SignatureScheme,
    client::danger::HandshakeSignatureValid,
    crypto::{self, CryptoProvider},
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::{
        NoServerSessionStorage, ParsedCertificate, WebPkiClientVerifier,
        danger::{ClientCertVerified, ClientCertVerifier},
    },
    sign::SingleCertAndKey,
};

use crate::{
    config::{self, Fingerprint},
    tls::{provider, read_identity, read_pem, read_roots},
};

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
