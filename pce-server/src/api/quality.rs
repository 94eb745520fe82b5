//! The keys of a request that concern the signal of its new lightpaths.

use algorithms::{Demands, Figure, Optics};
use ted_sync::strict::Error;

use super::{Spec, recovery::set};

impl Spec {
    pub(super) fn apply_quality(&self, optics: &mut Optics) -> Result<(), Error> {
        let mut demands = optics.demands().clone();
        for (key, ours, given, [least, most]) in [
            ("min_gsnr_db", &mut demands.min_gsnr_db, self.min_gsnr_db, [-100.0, 100.0]),
            ("min_osnr_db", &mut demands.min_osnr_db, self.min_osnr_db, [-100.0, 100.0]),
            ("min_margin_db", &mut demands.min_margin_db, self.min_margin_db, [0.0, 100.0]),
            ("max_cd_ps_nm", &mut demands.max_cd_ps_nm, self.max_cd_ps_nm, [0.0, 1e7]),
            ("max_pmd_ps", &mut demands.max_pmd_ps, self.max_pmd_ps, [0.0, 1e7]),
        ] {
            set(ours, given, |value| {
                Figure::new(value)
                    .filter(|_| (least..=most).contains(&value))
                    .ok_or_else(|| Error::new(key, format!("must be between {least} and {most}")))
            })?;
        }
        set(&mut demands.check, self.check_quality, Ok)?;
        set(&mut demands.mode, self.mode.clone(), |name| Ok(name.into()))?;
        set(&mut demands.max_regenerators, self.max_regenerators, Ok)?;
        set(&mut demands.routes, self.routes, |routes| match routes {
            1..=Demands::MAX_ROUTES => Ok(routes),
            _ => Err(Error::new("routes", format!("must be from 1 to {}", Demands::MAX_ROUTES))),
        })?;
        optics.set_demands(demands);
        Ok(())
    }

    pub(super) fn describe_quality(&mut self, demands: &Demands) {
        let figure = |bound: Option<Figure>| bound.map(|bound| Some(bound.get()));
        self.check_quality = demands.check.map(Some);
        self.min_gsnr_db = figure(demands.min_gsnr_db);
        self.min_osnr_db = figure(demands.min_osnr_db);
        self.min_margin_db = figure(demands.min_margin_db);
        self.max_cd_ps_nm = figure(demands.max_cd_ps_nm);
        self.max_pmd_ps = figure(demands.max_pmd_ps);
        self.mode = demands.mode.as_ref().map(|name| Some(name.to_string()));
        self.max_regenerators = demands.max_regenerators.map(Some);
        self.routes = demands.routes.map(Some);
    }
}
