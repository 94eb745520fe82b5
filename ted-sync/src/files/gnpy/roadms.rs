//! ROADMs, as an equipment library describes them and as an element changes that.

use ted::physical::{Equalize, Load, Passage, RoadmType, to_db};

use super::fields::{Fields, tidy};
use crate::strict::Error;

/// Each way to level signals, with its key for a ROADM and its key for single degrees.
pub(super) const TARGETS: [(Equalize, &str, &str); 3] = [
    (Equalize::Channel, "target_pch_out_db", "per_degree_pch_out_db"),
    (Equalize::Baud, "target_psd_out_mWperGHz", "per_degree_psd_out_mWperGHz"),
    (Equalize::Slot, "target_out_mWperSlotWidth", "per_degree_psd_out_mWperSlotWidth"),
];

/// The power of a channel of the full load at a target.
pub(super) fn power_dbm(equalize: Equalize, target: f64, load: &Load) -> f64 {
    match equalize {
        Equalize::Baud => tidy(to_db(target * load.baud_gbd)),
        Equalize::Slot => tidy(to_db(target * load.spacing_ghz)),
        _ => target,
    }
}

/// Applies the keys that a type and an element have in common.
pub(super) fn change(fields: &mut Fields, roadm: &mut RoadmType, load: &Load) -> Result<(), Error> {
    let given: Vec<_> = TARGETS.iter().filter(|(_, key, _)| fields.has(key)).collect();
    if let [(_, one, _), (_, other, _), ..] = given[..] {
        return Err(fields.error(format!("give {one:?} or {other:?}, not both")));
    }
    for (equalize, key, _) in TARGETS {
        if let Some(target) = fields.take(key)? {
            (roadm.equalize, roadm.power_dbm) = (equalize, power_dbm(equalize, target, load));
        }
    }
    if let Some(both_db) = fields.take::<f64>("add_drop_osnr")? {
        let each_db = Some(both_db + to_db(2.0));
        (roadm.add.osnr_db, roadm.drop.osnr_db) = (each_db, each_db);
    }
    let (pmd_ps, pdl_db) = (fields.scaled("pmd", 1e12)?, fields.take("pdl")?);
    for way in [&mut roadm.add, &mut roadm.drop, &mut roadm.express] {
        (way.pmd_ps, way.pdl_db) = (pmd_ps.unwrap_or(way.pmd_ps), pdl_db.unwrap_or(way.pdl_db));
    }
    let mut limits = fields.inner("restrictions")?;
    let lists = [&mut roadm.boosters, &mut roadm.preamplifiers];
    for (key, list) in ["booster_variety_list", "preamp_variety_list"].into_iter().zip(lists) {
        *list = limits.take(key)?.unwrap_or_else(|| list.clone());
    }
    limits.finish()
}

/// A type, or why it cannot be used.
pub(super) fn read(fields: &mut Fields, load: &Load) -> Result<Result<RoadmType, String>, Error> {
    if !TARGETS.iter().any(|(_, key, _)| fields.has(key)) {
        return Err(fields.error(format!("{:?} is missing", TARGETS[0].1)));
    }
    let mut roadm = RoadmType::default();
    (roadm.add, roadm.drop, roadm.express) = Default::default();
    change(fields, &mut roadm, load)?;
    let place = fields.place.clone();
    let mut unusable = None;
    // Of several profiles for one way, the first is the one that applies unless a degree says otherwise.
    for mut profile in fields.list("roadm-path-impairments", |_| place.clone())?.into_iter().rev() {
        let ways = [&mut roadm.add, &mut roadm.drop, &mut roadm.express];
        let keys = ["roadm-add-path", "roadm-drop-path", "roadm-express-path"];
        for (key, way) in keys.into_iter().zip(ways) {
            match &mut profile.list(key, |_| place.clone())?[..] {
                [] => {}
                [band] => unusable = passage(band, way)?.or(unusable),
                _ => unusable = Some(format!("a {key:?} that differs by band is not modelled")),
            }
        }
        profile.ignore(&["roadm-path-impairments-id"]);
        profile.finish()?;
    }
    fields.finish()?;
    Ok(unusable.map_or(Ok(roadm), Err))
}

/// Applies a profile, and names any effect of it that is not modelled.
fn passage(fields: &mut Fields, way: &mut Passage) -> Result<Option<String>, Error> {
    way.loss_db = fields.take("roadm-maxloss")?.unwrap_or(0.0);
    way.osnr_db = fields.take("roadm-osnr")?.or(way.osnr_db);
    way.pmd_ps = fields.scaled("roadm-pmd", 1e12)?.unwrap_or(way.pmd_ps);
    way.pdl_db = fields.take("roadm-pdl")?.unwrap_or(way.pdl_db);
    let mut unusable = None;
    for key in ["roadm-cd", "roadm-inband-crosstalk"] {
        if fields.take::<f64>(key)?.is_some_and(|value| value != 0.0) {
            unusable = Some(format!("the effect of {key:?} is not modelled"));
        }
    }
    // The worst loss and the OSNR sum these up.
    fields.ignore(&["frequency-range", "roadm-minloss", "roadm-typloss", "roadm-noise-figure"]);
    fields.ignore(&["roadm-pmin", "roadm-pmax", "roadm-ptyp"]);
    fields.finish().map(|()| unusable)
}
