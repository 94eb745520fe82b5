//! What comes before the Open where TLS is possible (RFC 8253, sections 3.2 and 3.3).

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use pcep_codec::{ErrorCode, Message, MessageType, grammar::Objects, object::PcepError};
use tokio::time::timeout;

use super::{history::Log, transport::Transport};

const HEADER: usize = 4;

/// Reads one message in the clear, and not a byte more: the handshake may follow it.
async fn read_message(transport: &Transport) -> Result<Vec<u8>> {
    let (mut bytes, mut filled) = (vec![0; HEADER], 0);
    while filled < bytes.len() {
        transport.socket().readable().await?;
        filled += super::transport::counted(transport.socket().try_read(&mut bytes[filled..]))?;
        if let Ok(Some(length)) = Message::length(&bytes[..filled]) {
            bytes.resize(length, 0);
        }
    }
    Ok(bytes)
}

fn encode(message: &Message) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    message.encode(&mut bytes)?;
    Ok(bytes)
}

fn refusal(message: &Message) -> ErrorCode {
    let error = Objects(&message.objects).first::<PcepError>();
    error.map_or(ErrorCode::INVALID_OPEN, |error| error.code)
}

/// The PCE's side. Returns what the session must be given: the Open of a router that does without
/// TLS, or nothing. The router has `wait` for its first message, and as long for the handshake.
pub(super) async fn accept(
    transport: &mut Transport,
    tls: impl FnOnce() -> Result<rustls::Connection, rustls::Error>,
    (required, wait): (bool, Duration),
    log: &Log,
) -> Result<Vec<u8>> {
    let (code, cause) = match timeout(wait, read_message(transport)).await {
        Err(_) => (ErrorCode::START_TLS_WAIT_EXPIRED, "the peer sent nothing".to_owned()),
        Ok(bytes) => {
            let bytes = bytes?;
            log.record(false, &bytes);
            let first = Message::decode(&bytes).ok();
            match first.as_ref().map(|message| (message.kind, message)) {
                Some((MessageType::START_TLS, _)) => match tls() {
                    Ok(tls) => return handshake(transport, tls, wait, log).await.map(|()| vec![]),
                    Err(error) if required => (ErrorCode::TLS_REQUIRED, error.to_string()),
                    Err(error) => (ErrorCode::TLS_UNAVAILABLE, error.to_string()),
                },
                Some((MessageType::OPEN, _)) if !required => return Ok(bytes),
                Some((MessageType::OPEN, _)) => (
                    ErrorCode::INVALID_OPEN,
                    "TLS is required, and the peer did not start it".into(),
                ),
                Some((MessageType::ERROR, error)) => {
                    bail!("refused by the peer with {}", refusal(error))
                }
                _ => (ErrorCode::START_TLS_EXPECTED, "TLS must begin with a StartTLS".into()),
            }
        }
    };
    send(transport, &Message::error(code, None), log).await?;
    bail!("{cause}; refused with {code}")
}

async fn send(transport: &mut Transport, message: &Message, log: &Log) -> Result<()> {
    let bytes = encode(message)?;
    log.record(true, &bytes);
    Ok(transport.write_all(&bytes).await?)
}

async fn handshake(
    transport: &mut Transport,
    tls: rustls::Connection,
    wait: Duration,
    log: &Log,
) -> Result<()> {
    send(transport, &Message::new(MessageType::START_TLS, []), log).await?;
    let finished = timeout(wait, transport.start_tls(tls)).await;
    finished
        .map_err(|_| anyhow!("the TLS handshake took too long"))?
        .context("the handshake failed")
}

/// The router's side. It never falls back to a session in the clear.
pub(super) async fn connect(transport: &mut Transport, tls: rustls::Connection) -> Result<()> {
    transport.write_all(&encode(&Message::new(MessageType::START_TLS, []))?).await?;
    let answer = Message::decode(&read_message(transport).await?)?;
    ensure!(answer.kind != MessageType::ERROR, "the PCE refused TLS with {}", refusal(&answer));
    ensure!(answer.kind == MessageType::START_TLS, "the PCE does not offer TLS");
    Ok(transport.start_tls(tls).await?)
}
