//! Completing a line: spans, amplifiers and their settings.

use std::{iter, sync::Arc};

use super::{
    Amplifier, AmplifierType, Design, Element, Equipment, FibreType, Line, NoiseFigure, RoadmType,
    Span,
    check::{self, Fault},
    line::Builder,
    to_db,
};

/// A span with nothing left to choose.
#[derive(Clone)]
pub(super) struct Fibre {
    pub(super) name: Option<Arc<str>>,
    pub(super) kind: Arc<str>,
    pub(super) glass: FibreType,
    pub(super) length_km: f64,
    pub(super) before_db: f64,
    pub(super) after_db: f64,
}

impl Fibre {
    pub(super) fn loss_db(&self) -> f64 {
        self.before_db + self.length_km * self.glass.loss_db_km + self.after_db
    }
}

/// An amplifier with nothing left to choose.
pub(super) struct Setting<'a> {
    pub(super) given: &'a Amplifier,
    pub(super) kind: &'a Arc<str>,
    pub(super) model: &'a AmplifierType,
    pub(super) gain_db: f64,
    pub(super) noise_factor: f64,
}

enum Part {
    Fibre(Fibre),
    Loss(Option<Arc<str>>, f64),
    Amplifier(Amplifier),
}

impl Part {
    /// What it loses, unless it is an amplifier.
    fn loss_db(&self) -> Option<f64> {
        match self {
            Self::Fibre(fibre) => Some(fibre.loss_db()),
            Self::Loss(_, db) => Some(*db),
            Self::Amplifier(_) => None,
        }
    }
}

/// The line between two nodes, each a ROADM or else a bare transceiver.
pub(super) fn design(
    equipment: &Equipment,
    elements: &[Element],
    [head, tail]: [Option<&RoadmType>; 2],
) -> Result<Line, Fault> {
    let (load, rules) = (&equipment.load, &equipment.design);
    let mut parts = lay_out(equipment, elements, [head.is_some(), tail.is_some()])?;
    pad(&mut parts, rules);
    let mut power_dbm = head.map_or(load.tx_power_dbm, |roadm| roadm.power_dbm);
    let mut equalize = head.map(|roadm| roadm.equalize).unwrap_or_default();
    if let Some(Element::Launch(launch)) = elements.first() {
        (power_dbm, equalize) = (launch.power_dbm, launch.equalize.unwrap_or(equalize));
    }
    let mut line = Builder::new(load, power_dbm, equalize);
    for (index, part) in parts.iter().enumerate() {
        match part {
            Part::Fibre(fibre) => line.span(fibre),
            Part::Loss(name, db) => line.loss(name.clone(), *db),
            Part::Amplifier(given) => {
                let rest = &parts[index + 1..];
                let (head, tail) = (head.filter(|_| index == 0), tail.filter(|_| rest.is_empty()));
                let lists = [head.map(|it| &it.boosters), tail.map(|it| &it.preamplifiers)];
                let ahead_db = rest.iter().map_while(Part::loss_db).sum();
                let offset_db = if tail.is_some() { 0.0 } else { rules.offset_db(ahead_db) };
                let site = Site {
                    equipment,
                    input_dbm: line.power_dbm() - given.attenuator_in_db,
                    launch_dbm: load.power_dbm + offset_db,
                    allowed: lists.into_iter().flatten().find(|list| !list.is_empty()),
                    pumpable: matches!(parts[..index].last(), Some(Part::Fibre(before))
                        if before.glass.loss_db_km < rules.raman_max_loss_db_km),
                };
                line.amplifier(&site.set(given).map_err(|why| Fault::new(&given.name, why))?);
            }
        }
    }
    line.finish().map_err(|why| Fault::new(&None, why))
}

/// Cuts long fibres, and puts an amplifier wherever a span meets a span or a ROADM.
fn lay_out(
    equipment: &Equipment,
    elements: &[Element],
    [from_roadm, to_roadm]: [bool; 2],
) -> Result<Vec<Part>, Fault> {
    let mut parts = Vec::new();
    let mut wants_gain = from_roadm;
    for (index, element) in elements.iter().enumerate() {
        let fault = |why| Fault::at(element, index, why);
        check::element(element, index).map_err(fault)?;
        match element {
            Element::Launch(_) => continue,
            Element::Span(span) => {
                for fibre in cut(equipment, span).map_err(fault)? {
                    parts.extend(wants_gain.then(|| Part::Amplifier(Amplifier::default())));
                    parts.push(Part::Fibre(fibre));
                    wants_gain = true;
                }
                // Fibres that a splice joins are one span, which ages once.
                if let (Some(Element::Loss(_)), Some(Part::Fibre(last))) =
                    (elements.get(index + 1), parts.last_mut())
                {
                    last.after_db -= equipment.design.ageing_db;
                }
                continue;
            }
            Element::Amplifier(amplifier) => parts.push(Part::Amplifier(amplifier.clone())),
            Element::Loss(loss) => parts.push(Part::Loss(loss.name.clone(), loss.loss_db)),
        }
        wants_gain = false;
    }
    if to_roadm && matches!(parts.last(), Some(Part::Fibre(_))) {
        parts.push(Part::Amplifier(Amplifier::default()));
    }
    Ok(parts)
}

fn cut(equipment: &Equipment, span: &Span) -> Result<impl Iterator<Item = Fibre>, String> {
    let rules = &equipment.design;
    let kind = span.kind.as_ref().unwrap_or(&rules.fibre);
    let mut glass = *equipment.fibre(kind)?;
    glass.loss_db_km = span.loss_db_km.unwrap_or(glass.loss_db_km);
    glass.pmd_ps_sqrt_km = span.pmd_ps_sqrt_km.unwrap_or(glass.pmd_ps_sqrt_km);
    let count = rules.spans(span.length_km);
    let fibre = Fibre {
        name: span.name.clone(),
        kind: kind.clone(),
        glass,
        length_km: span.length_km / count as f64,
        before_db: span.attenuator_db + span.connector_in_db.unwrap_or(rules.connector_in_db),
        after_db: span.connector_out_db.unwrap_or(rules.connector_out_db) + rules.ageing_db,
    };
    Ok(iter::repeat_n(fibre, count))
}

/// Brings the loss between each two amplifiers up to the least that they are made for.
fn pad(parts: &mut [Part], rules: &Design) {
    for section in parts.split_mut(|part| part.loss_db().is_none()) {
        let loss_db: f64 = section.iter().filter_map(Part::loss_db).sum();
        if let [.., Part::Fibre(_)] = section
            && let [Part::Fibre(first), ..] = section
        {
            first.before_db += (rules.min_span_loss_db - loss_db).max(0.0);
        }
    }
}

impl Design {
    /// The number of spans that a fibre is cut into.
    fn spans(&self, length_km: f64) -> usize {
        if length_km <= self.max_span_km {
            return 1;
        }
        let fewest = (length_km / self.max_span_km).ceil();
        let fewer = (length_km / self.span_km).floor().max(fewest);
        let miss = |count: f64| (length_km / count - self.span_km).abs();
        (if miss(fewer + 1.0) < miss(fewer) { fewer + 1.0 } else { fewer }) as usize
    }

    /// What the launch power into a span differs by from the load's.
    fn offset_db(&self, loss_db: f64) -> f64 {
        let (exact, step) =
            ((loss_db - self.reference_loss_db) * self.power_slope, self.power_step_db);
        let rounded = if step > 0.0 { (exact / step).round() * step } else { exact };
        rounded.max(self.power_range_db[0]).min(self.power_range_db[1])
    }
}

/// Where an amplifier stands.
struct Site<'a> {
    equipment: &'a Equipment,
    input_dbm: f64,
    /// What the design would have it send on.
    launch_dbm: f64,
    /// The types that a ROADM beside it limits the choice to.
    allowed: Option<&'a Vec<Arc<str>>>,
    pumpable: bool,
}

impl<'a> Site<'a> {
    /// The given type, or else the quietest of those that come closest to the gain that is wanted.
    fn set(&self, given: &'a Amplifier) -> Result<Setting<'a>, String> {
        let Equipment { amplifiers, load, design, .. } = self.equipment;
        let output_dbm = given.power_dbm.unwrap_or(self.launch_dbm + given.attenuator_out_db);
        let wanted_db = given.gain_db.unwrap_or(output_dbm - self.input_dbm);
        let total_dbm = self.input_dbm + to_db(design.channels.unwrap_or(load.channels).into());
        let per_50_ghz_dbm = self.input_dbm + to_db(50.0 / load.spacing_ghz);
        let setting = |(kind, model): (&'a Arc<str>, &'a AmplifierType), most_db: f64| {
            let gain_db = wanted_db.min(most_db).min(model.max_power_dbm - total_dbm);
            let noise_factor = model.noise_factor(gain_db, per_50_ghz_dbm);
            Setting { given, kind, model, gain_db, noise_factor }
        };
        if let Some(kind) = &given.kind {
            let found = self.equipment.find("amplifier type", amplifiers, kind)?;
            return Ok(setting(found, f64::INFINITY));
        }
        let suits = |&(kind, model): &(&Arc<str>, &AmplifierType)| {
            let special =
                model.raman || matches!(model.noise_figure, NoiseFigure::DualStage { .. });
            self.allowed.map_or(model.for_design, |allowed| allowed.contains(kind))
                && (self.pumpable || !model.raman)
                && (wanted_db >= model.gain_db[0] || !special)
                && (model.band_thz[0]..model.band_thz[1])
                    .contains(&(load.frequency_hz(load.channels / 2) / 1e12))
        };
        let choices = amplifiers.iter().filter(suits);
        let choices = choices.map(|it| setting(it, it.1.gain_db[1] + design.extended_gain_db));
        choices
            .min_by(|a, b| {
                b.gain_db.total_cmp(&a.gain_db).then(a.noise_factor.total_cmp(&b.noise_factor))
            })
            .ok_or_else(|| {
                format!("no amplifier type may be chosen for a gain of {wanted_db:.1} dB")
            })
    }
}
