//! Which server certificates are accepted.

use std::sync::Arc;

use rustls::{
    DigitallySignedStruct, Error, SignatureScheme,
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::{self, WebPkiSupportedAlgorithms},
    pki_types::{CertificateDer, ServerName, UnixTime},
};
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint};

use crate::store::Trust;

pub(super) fn secure(
    endpoint: Endpoint,
    trust: Option<&Trust>,
) -> Result<Endpoint, tonic::transport::Error> {
    let config = ClientTlsConfig::new();
    match trust {
        None => endpoint.tls_config(config.with_native_roots()),
        Some(Trust::Authority(pem)) => {
            endpoint.tls_config(config.ca_certificate(Certificate::from_pem(pem)))
        }
        Some(Trust::Pin(fingerprint)) => {
            // Only the provider's signature algorithms are used, not its key exchange.
            #[allow(deprecated)]
            let verifier = Pinned {
                fingerprint: fingerprint.clone(),
                algorithms: crypto::ring::default_provider().signature_verification_algorithms,
            };
            endpoint.tls_config_with_verifier(config, Arc::new(verifier))
        }
    }
}

/// Says what to try for a `server` that has never answered, if `cause` is a certificate that nobody
/// vouches for, or suggests that only one side speaks TLS.
pub(super) fn with_advice(cause: String, server: &str) -> String {
    let (is_plain, is_secure) = (server.starts_with("http:"), server.starts_with("https:"));
    // HTTP/2 takes a TLS alert for the header of a huge frame, and TLS a frame for a broken record.
    // Either may lose a race with the end of the connection.
    let hang_ups = [
        "broken pipe",
        "connection reset",
        "connection closed",
        "handshake eof",
    ];
    let has_hung_up = hang_ups.iter().any(|it| cause.to_lowercase().contains(it));
    let use_tls = "if it uses TLS, write https:// instead of http://";
    if is_plain && cause.contains("frame with invalid size") {
        format!("it does not speak plain gRPC; {use_tls}")
    } else if is_secure && cause.contains("received corrupt message") {
        "it does not speak TLS: write http:// instead of https://, or start it with --tls"
            .to_owned()
    } else if is_plain && has_hung_up {
        format!("{cause}; {use_tls}")
    } else if is_secure && has_hung_up {
        format!("{cause}; if it has no TLS, write http:// instead of https://")
    } else if cause.contains("invalid peer certificate") {
        format!("{cause} (for a generated certificate, pass its fingerprint with --pin)")
    } else {
        cause
    }
}

/// Accepts exactly one certificate, whatever its names and dates.
#[derive(Debug)]
struct Pinned {
    fingerprint: Vec<u8>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        if ring::digest::digest(&ring::digest::SHA256, certificate).as_ref() == self.fingerprint {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(Error::General(
                "the server's certificate is not the pinned one".to_owned(),
            ))
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
