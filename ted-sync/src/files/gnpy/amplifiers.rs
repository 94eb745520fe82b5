//! The amplifier types of an equipment library.

use std::{collections::BTreeMap, path::Path, sync::Arc};

use ted::{
    UnknownName,
    physical::{AmplifierType, Equipment, NoiseFigure},
};

use super::{equipment::Named, fields::Fields};
use crate::{
    files::{decode_text, with_file},
    strict::{self, Error},
};

const MODELS: [&str; 8] = [
    "variable_gain",
    "fixed_gain",
    "advanced_model",
    "openroadm",
    "openroadm_preamp",
    "openroadm_booster",
    "dual_stage",
    "multi_band",
];

/// A type, or why it cannot be used.
type Outcome = Result<AmplifierType, String>;

/// Adds the types to `equipment`. The files that they name are in `folder`.
pub(super) fn read(
    types: Vec<Named>,
    folder: &Path,
    equipment: &mut Equipment,
) -> Result<(), Error> {
    let (mut known, mut pairs) = (BTreeMap::new(), Vec::new());
    for (names, mut fields) in types {
        let model = fields.take::<String>("type_def")?.unwrap_or_else(|| MODELS[0].into());
        let outcome = match &*model {
            "dual_stage" => {
                pairs.push((names, fields));
                continue;
            }
            "multi_band" => Err("amplifiers for several bands are not modelled".into()),
            model => single(model, &mut fields, folder)?,
        };
        known.extend(names.into_iter().map(|name| (name, outcome.clone())));
    }
    let mut duals = Vec::new();
    for (names, mut fields) in pairs {
        let outcome = dual(&mut fields, &known)?;
        duals.extend(names.into_iter().map(|name| (name, outcome.clone())));
    }
    for (name, outcome) in known.into_iter().chain(duals) {
        match outcome {
            Ok(model) => drop(equipment.amplifiers.insert(name, model)),
            Err(reason) => drop(equipment.unusable.insert(name, reason.into())),
        }
    }
    Ok(())
}

fn single(model: &str, fields: &mut Fields, folder: &Path) -> Result<Outcome, Error> {
    let mut details = fields.take::<String>("default_config_from_json")?;
    let noise = match model {
        "variable_gain" => NoiseFigure::VariableGain {
            best_db: fields.need("nf_min")?,
            worst_db: fields.need("nf_max")?,
        },
        "fixed_gain" => NoiseFigure::Fixed { db: fields.need("nf0")? },
        "openroadm" => NoiseFigure::Openroadm { coefficients: fields.need("nf_coef")? },
        "openroadm_preamp" => NoiseFigure::OpenroadmPreamplifier {},
        "openroadm_booster" => NoiseFigure::Noiseless {},
        "advanced_model" => {
            details = Some(fields.need("advanced_config_from_json")?);
            NoiseFigure::Polynomial { coefficients: Vec::new() }
        }
        other => return Err(fields.error(UnknownName::new("type_def", other, MODELS))),
    };
    let gain_db = [fields.need("gain_min")?, fields.need("gain_flatmax")?];
    let mut amplifier = AmplifierType::new(gain_db, fields.need("p_max")?, noise);
    let found =
        details.map(|name| with_file(&folder.join(name), |bytes| detail(bytes, &mut amplifier)));
    common(fields, &mut amplifier)?;
    Ok(found.unwrap_or(Ok(())).map(|()| amplifier).map_err(|error| error.to_string()))
}

/// Reads the file that has an amplifier's curves.
fn detail(bytes: &[u8], amplifier: &mut AmplifierType) -> Result<(), Error> {
    let mut fields = Fields::new("", strict::from_json(&decode_text(bytes)?)?);
    match &mut amplifier.noise_figure {
        NoiseFigure::Polynomial { coefficients } => *coefficients = fields.need("nf_fit_coeff")?,
        _ => fields.ignore(&["nf_fit_coeff"]),
    }
    amplifier.gain_ripple_db = fields.take("gain_ripple")?.unwrap_or_default();
    amplifier.noise_ripple_db = fields.take("nf_ripple")?.unwrap_or_default();
    amplifier.tilt_shape = fields.take("dgt")?.unwrap_or_default();
    band(&mut fields, amplifier)?;
    fields.finish()
}

fn band(fields: &mut Fields, amplifier: &mut AmplifierType) -> Result<(), Error> {
    for (key, end) in ["f_min", "f_max"].into_iter().zip(&mut amplifier.band_thz) {
        *end = fields.scaled(key, 1e-12)?.unwrap_or(*end);
    }
    Ok(())
}

fn common(fields: &mut Fields, amplifier: &mut AmplifierType) -> Result<(), Error> {
    band(fields, amplifier)?;
    amplifier.pmd_ps = fields.scaled("pmd", 1e12)?.unwrap_or(0.0);
    amplifier.pdl_db = fields.take("pdl")?.unwrap_or(0.0);
    amplifier.for_design = fields.take("allowed_for_design")?.unwrap_or(false);
    amplifier.raman = fields.take("raman")?.unwrap_or(false);
    fields.finish()
}

fn dual(fields: &mut Fields, known: &BTreeMap<Arc<str>, Outcome>) -> Result<Outcome, Error> {
    let mut stage = |key| {
        let name: String = fields.need(key)?;
        let unknown = || UnknownName::new("amplifier type", &name, known.keys().map(|it| &**it));
        known.get(&*name).cloned().ok_or_else(|| fields.error(format!("{key}: {}", unknown())))
    };
    let (first, second) = match (stage("preamp_variety")?, stage("booster_variety")?) {
        (Ok(first), Ok(second)) => (first, second),
        (Err(reason), _) | (_, Err(reason)) => return Ok(Err(reason)),
    };
    let gain_db = [fields.need("gain_min")?, first.gain_db[1] + second.gain_db[1]];
    let max_power_dbm = second.max_power_dbm;
    let ([low, high], [from, to]) = (first.band_thz, second.band_thz);
    let noise = NoiseFigure::DualStage { stages: Box::new([first, second]) };
    let mut amplifier = AmplifierType::new(gain_db, max_power_dbm, noise);
    amplifier.band_thz = [low.max(from), high.min(to)];
    common(fields, &mut amplifier)?;
    Ok(Ok(amplifier))
}
