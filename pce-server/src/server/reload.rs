//! Putting a configuration into force while the server runs: all of it, or none.

use std::sync::{Arc, Once};

use anyhow::{Context, Result};
use serde_json::json;
use socket2::Socket;
use ted_sync::tcp_md5;

use super::{Settings, Shared, audit::AuditFile, files::Files, logging};
use crate::config::Config;

/// Makes the configuration, from its file and the flags.
pub(crate) type Source = Arc<dyn Fn() -> Result<Config> + Send + Sync>;

/// Gives a listening socket the TCP-MD5 keys of some settings. Its connections keep their own.
pub(super) fn set_keys(socket: &Socket, new: &Settings, old: Option<&Settings>) -> Result<()> {
    for (prefix, key) in &new.md5_keys {
        key.protect(socket.into(), prefix.addr(), Some(prefix.prefix_len()))?;
    }
    for (prefix, _) in old.iter().flat_map(|old| &old.md5_keys) {
        if new.md5_keys.iter().all(|(kept, _)| kept != prefix) {
            tcp_md5::unprotect(socket.into(), prefix.addr(), Some(prefix.prefix_len()))?;
        }
    }
    Ok(())
}

/// Fits the process to some settings, and warns of what is unsafe in them.
pub(super) fn prepare(settings: &Settings) {
    let files = settings.pcep.max_sessions + settings.http.max_connections + 4096;
    if let Err(error) = rlimit::increase_nofile_limit(files as u64) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    if !settings.md5_keys.is_empty() || settings.bgp_ls.as_ref().is_some_and(|it| it.uses_md5()) {
        static WATCH: Once = Once::new();
        WATCH.call_once(|| drop(tokio::spawn(tcp_md5::report_drops())));
    }
    settings.warnings().into_iter().for_each(|warning| tracing::warn!("{warning}"));
}

/// Catches SIGHUP from now on, and returns what acts on it once there is a server.
pub(super) fn on_hangup(source: Source) -> std::io::Result<impl FnOnce(Arc<Shared>, Socket)> {
    #[cfg(unix)]
    let mut hangups = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::hangup())?;
    #[cfg(windows)]
    let mut hangups = tokio::signal::windows::ctrl_break()?;
    Ok(move |shared: Arc<Shared>, routers: Socket| {
        let (mut stopped, parts) =
            (Box::pin(shared.stopped()), Arc::new((shared, source, routers)));
        tokio::spawn(async move {
            loop {
                tokio::select! {
                    () = &mut stopped => return,
                    _ = hangups.recv() => {}
                }
                let parts = parts.clone();
                _ = tokio::task::spawn_blocking(move || parts.0.reload(&parts.1, &parts.2)).await;
            }
        });
    })
}

impl Shared {
    /// Reads the configuration again, and logs how that went. It blocks.
    fn reload(&self, source: &Source, routers: &Socket) {
        let outcome = source().and_then(|config| self.reconfigure(config, routers));
        self.metrics.reloads[usize::from(outcome.is_ok())].inc();
        self.audit.append(json!({"signal": "SIGHUP", "reloaded": outcome.is_ok()}));
        match outcome {
            Ok(keys) if keys.is_empty() => tracing::info!("configuration reloaded"),
            Ok(keys) => {
                let keys = keys.join(", ");
                tracing::warn!(keys, "configuration reloaded, but for keys that need a restart");
            }
            Err(error) => {
                let error = format!("{error:#}");
                tracing::error!(error, "the configuration is refused, and the old one stays");
            }
        }
    }

    /// Returns the keys that have changed and need a restart.
    fn reconfigure(&self, mut config: Config, routers: &Socket) -> Result<Vec<&'static str>> {
        let old = Arc::clone(&self.config());
        let fixed = config.keep_fixed(&old);
        let new = Settings::load(config)?;
        let files = Files::read(&new, self.library.as_ref(), Some(&self.file_digests()))?;
        let audit = AuditFile::open(new.http.audit_file.as_deref())?;
        let keyed = set_keys(routers, &new, Some(&old)).context("pcep.client");
        if let Err(error) = keyed.and_then(|()| self.take_files(files, &new)) {
            _ = set_keys(routers, &old, Some(&new));
            return Err(error);
        }
        self.audit.replace(audit);
        logging::set_level(new.log.level);
        prepare(&new);
        let strangers = self.write(|core, now| {
            core.engine.reconfigure(new.engine(), now);
            core.sessions.values().filter(|it| !new.pcep.allows(it.remote.ip())).count()
        });
        if strangers > 0 {
            tracing::warn!(strangers, "sessions from outside pcep.allow stay until they end");
        }
        self.settings.store(new.into());
        self.reloaded.send_replace(());
        Ok(fixed)
    }
}
