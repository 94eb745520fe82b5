//! An equipment library.

use std::{collections::HashSet, path::Path, sync::Arc};

use serde_json::{Map, Value};
use ted::{
    Bandwidth,
    physical::{Design, Equipment, FibreType, Load, Mode},
};

use super::{Control, amplifiers, fields::Fields, roadms};
use crate::{
    files::{
        Library,
        notes::{Notes, quote},
    },
    strict::Error,
};

/// A type, with every name that it has.
pub(super) type Named = (Vec<Arc<str>>, Fields);

/// The keys of a fibre whose effects are not modelled.
pub(super) const FIBRE_EFFECTS: &[&str] =
    &["dispersion_per_frequency", "ref_frequency", "ref_wavelength"];

/// Reads a library. The files that it names are in `folder`.
pub(in crate::files) fn read(file: Map<String, Value>, folder: &Path) -> Result<Library, Error> {
    let mut file = Fields::new("", file);
    let mut equipment = Equipment::default();
    (equipment.fibres, equipment.amplifiers, equipment.roadms, equipment.modes) =
        Default::default();
    let (mut edfas, mut notes) = (types(&mut file, "Edfa", None)?, Notes::default());
    for (names, fields) in &mut edfas {
        if fields.take("out_voa_auto")? == Some(true) {
            notes.add("no output attenuator is designed, despite out_voa_auto", quote(&names[0]));
        }
    }
    amplifiers::read(edfas, folder, &mut equipment)?;
    let control = rules(&mut only(&mut file, "Span")?, &mut equipment.design)?;
    load(&mut only(&mut file, "SI")?, &mut equipment)?;
    for (names, mut fields) in types(&mut file, "Fiber", None)? {
        let mut glass = FibreType::default();
        glass.dispersion_ps_nm_km = 16.7;
        (glass.effective_area_um2, glass.pmd_ps_sqrt_km) = (83.0, 0.0);
        let unusable = fields.unmodelled(FIBRE_EFFECTS).or(fields.unmodelled(&["lumped_losses"]));
        change_fibre(&mut fields, &mut glass)?;
        fields.finish()?;
        match unusable {
            None => equipment.fibres.extend(names.into_iter().map(|name| (name, glass))),
            Some(why) => {
                equipment.unusable.extend(names.into_iter().map(|it| (it, why[..].into())))
            }
        }
    }
    for (names, mut fields) in types(&mut file, "Roadm", Some(Equipment::DEFAULT_ROADM))? {
        match roadms::read(&mut fields, &equipment.load)? {
            Ok(roadm) => equipment.roadms.extend(names.into_iter().map(|it| (it, roadm.clone()))),
            Err(why) => equipment.unusable.extend(names.into_iter().map(|it| (it, why[..].into()))),
        }
    }
    for (names, mut fields) in types(&mut file, "Transceiver", None)? {
        let mut range = fields.inner("frequency")?;
        let tuning_thz =
            range.scaled("min", 1e-12)?.zip(range.scaled("max", 1e-12)?).map(Into::into);
        range.finish()?;
        let place = fields.place.clone();
        for mut fields in fields.list("mode", |at| format!("{place}: mode[{at}]"))? {
            let mut mode = mode(&names[0], &mut fields)?;
            mode.tuning_thz = tuning_thz;
            equipment.modes.push(mode);
        }
        fields.finish()?;
    }
    // An element of this kind is refused, whatever its type.
    file.ignore(&["RamanFiber", "library-information"]);
    file.finish()?;
    Ok(Library { equipment: equipment.into(), control, notes })
}

fn types(
    file: &mut Fields,
    kind: &'static str,
    unnamed: Option<&str>,
) -> Result<Vec<Named>, Error> {
    let mut taken = HashSet::new();
    let name = |mut fields: Fields| {
        let name: Arc<str> = match unnamed {
            Some(unnamed) => fields.take("type_variety")?.unwrap_or_else(|| unnamed.into()),
            None => fields.need("type_variety")?,
        };
        fields.place = format!("{kind} type {name:?}");
        let mut names = vec![name];
        names.extend(fields.take::<Vec<Arc<str>>>("other_name")?.into_iter().flatten());
        if !names.iter().all(|name| taken.insert(name.clone())) {
            return Err(fields.error("another type has its name"));
        }
        Ok((names, fields))
    };
    file.list(kind, |at| format!("{kind}[{at}]"))?.into_iter().map(name).collect()
}

fn only(file: &mut Fields, kind: &'static str) -> Result<Fields, Error> {
    match <[_; 1]>::try_from(file.list(kind, |_| kind.into())?) {
        Ok([one]) => Ok(one),
        Err(none) if none.is_empty() => Err(file.error(format!("{kind:?} is missing"))),
        Err(_) => Err(Error::new(kind, "give one; several bands are not modelled")),
    }
}

/// Applies the keys that a fibre's type and its element have in common.
pub(super) fn change_fibre(fields: &mut Fields, glass: &mut FibreType) -> Result<(), Error> {
    /// γ·A of silica at 1550 nm, in µm² for each watt and kilometre.
    const GAMMA_AREA: f64 = 105.4;
    let FibreType {
        dispersion_ps_nm_km, dispersion_slope_ps_nm2_km: slope, pmd_ps_sqrt_km, ..
    } = *glass;
    glass.dispersion_ps_nm_km = fields.scaled("dispersion", 1e6)?.unwrap_or(dispersion_ps_nm_km);
    glass.dispersion_slope_ps_nm2_km = fields.scaled("dispersion_slope", 1e-3)?.or(slope);
    glass.pmd_ps_sqrt_km =
        fields.scaled("pmd_coef", 1e12 * 1e3_f64.sqrt())?.unwrap_or(pmd_ps_sqrt_km);
    match (fields.scaled("effective_area", 1e12)?, fields.scaled("gamma", 1e3)?) {
        (Some(area), gamma) => (glass.effective_area_um2, glass.gamma_per_w_km) = (area, gamma),
        (None, Some(gamma)) => {
            glass.effective_area_um2 = (GAMMA_AREA / gamma).clamp(5.0, 1000.0);
            glass.gamma_per_w_km = Some(gamma);
        }
        (None, None) => {}
    }
    // It has no effect without pumps, in a model with no Raman scattering between channels.
    fields.ignore(&["raman_coefficient"]);
    Ok(())
}

/// Reads the rules of design. The defaults are those of GNPy's manual.
fn rules(fields: &mut Fields, design: &mut Design) -> Result<Control, Error> {
    design.max_span_km = fields.length_km("max_length")?.unwrap_or(150.0);
    design.span_km = design.max_span_km.min(90.0);
    let [least, most, step] = fields.take("delta_power_range_db")?.unwrap_or([0.0; 3]);
    (design.power_range_db, design.power_step_db) = ([least, most], step);
    for (key, default, setting) in [
        ("padding", 10.0, &mut design.min_span_loss_db),
        ("con_in", 0.0, &mut design.connector_in_db),
        ("con_out", 0.0, &mut design.connector_out_db),
        ("EOL", 0.0, &mut design.ageing_db),
        ("span_loss_ref", 20.0, &mut design.reference_loss_db),
        ("power_slope", 0.3, &mut design.power_slope),
        ("target_extended_gain", 2.5, &mut design.extended_gain_db),
        ("max_fiber_lineic_loss_for_raman", 0.25, &mut design.raman_max_loss_db_km),
    ] {
        *setting = fields.take(key)?.unwrap_or(default);
    }
    let by_power = fields.take("power_mode")?.unwrap_or(true);
    fields.ignore(&["max_loss", "voa_margin", "voa_step", "type_variety"]);
    fields.finish().map(|()| if by_power { Control::Power } else { Control::Gain })
}

fn load(fields: &mut Fields, equipment: &mut Equipment) -> Result<(), Error> {
    let mut load = Load::default();
    let (low, high) = (fields.need_scaled("f_min", 1e-9)?, fields.need_scaled("f_max", 1e-9)?);
    load.spacing_ghz = fields.need_scaled("spacing", 1e-9)?;
    load.baud_gbd = fields.need_scaled("baud_rate", 1e-9)?;
    load.power_dbm = fields.need("power_dbm")?;
    load.tx_power_dbm = fields.take("tx_power_dbm")?.unwrap_or(load.power_dbm);
    load.tx_osnr_db = fields.need("tx_osnr")?;
    if high < low {
        return Err(fields.error("f_max is below f_min"));
    }
    load.first_thz = super::fields::tidy(low / 1e3);
    let count = |width_ghz: f64| (width_ghz / load.spacing_ghz + 1e-6) as u32;
    // A channel that no amplifier passes is no load on any.
    let bands = || equipment.amplifiers.values().map(|it| it.band_thz.map(|thz| thz * 1e3));
    let top = bands().map(|band| band[1] - load.spacing_ghz / 2.0).reduce(f64::max);
    let high = top.filter(|&top| top >= low).map_or(high, |top| top.min(high));
    let channels = count(high - low).saturating_add(1);
    if !fields.take("use_si_channel_count_for_design")?.unwrap_or(false) {
        let around = bands().filter(|band| (band[0]..band[1]).contains(&low));
        equipment.design.channels = around.map(|band| count(band[1] - band[0])).min();
    }
    load.channels = channels;
    equipment.load = load;
    equipment.margin_db = fields.take("sys_margins")?.unwrap_or(0.0);
    fields.ignore(&["type_variety", "roll_off", "power_range_db"]);
    fields.finish()
}

fn mode(transceiver: &str, fields: &mut Fields) -> Result<Mode, Error> {
    let name = format!("{transceiver}/{}", fields.need::<String>("format")?);
    fields.place = format!("mode {name:?}");
    let rate = Bandwidth::from_bps(fields.need::<f64>("bit_rate")?.clamp(0.0, 1e15) as u64);
    let (baud, slot) =
        (fields.need_scaled("baud_rate", 1e-9)?, fields.need_scaled("min_spacing", 1e-9)?);
    let mut mode = Mode::new(name, rate, baud, slot, fields.need("OSNR")?);
    mode.tx_osnr_db = fields.take("tx_osnr")?.unwrap_or(mode.tx_osnr_db);
    mode.power_offset_db = fields.take("equalization_offset_db")?.unwrap_or(0.0);
    let place = fields.place.clone();
    for mut point in fields.list("penalties", |at| format!("{place}: penalties[{at}]"))? {
        let (db, all) = (point.need("penalty_value")?, &mut mode.penalties);
        let lists = [&mut all.cd_ps_nm, &mut all.pmd_ps, &mut all.pdl_db];
        for (key, list) in ["chromatic_dispersion", "pmd", "pdl"].into_iter().zip(lists) {
            list.extend(point.take(key)?.map(|at: f64| [at, db]));
            list.sort_by(|a, b| a[0].total_cmp(&b[0]));
        }
        point.finish()?;
    }
    fields.ignore(&["roll_off", "cost", "other_name"]);
    fields.finish().map(|()| mode)
}
