//! The copy of the engine that predictions run on.

use std::{collections::BTreeSet, sync::Arc, time::Instant};

use engine::{Engine, LspId, Rehearsal, negotiation::Deal};

use super::{Result, blocking, segments::Segments};
use crate::server::Shared;

/// What the engine keeps for other PCEs, of which a copy knows nothing.
pub(super) struct Dealings {
    pub(super) segments: Segments,
    /// The LSPs that an upper layer has leased.
    pub(super) sold: BTreeSet<LspId>,
}

impl Dealings {
    fn of(engine: &Engine) -> Self {
        let sales = engine.deals().filter(|deal| deal.ask().connection && deal.asker().is_some());
        Self { segments: Segments::of(engine), sold: sales.flat_map(Deal::users).collect() }
    }
}

/// Runs something on a copy of the engine, which is taken only when its turn has come.
pub(super) async fn on_a_copy<T: Send + 'static>(
    shared: &Arc<Shared>,
    run: impl FnOnce(Rehearsal, Dealings) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (server, _turn) = (shared.clone(), shared.rehearsals.acquire().await);
    blocking(move || {
        let (copy, dealings) =
            server.read(|core| (core.engine.rehearse(Instant::now()), Dealings::of(&core.engine)));
        run(copy, dealings)
    })
    .await
}
