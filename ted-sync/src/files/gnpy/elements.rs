//! The elements of a network, one at a time.

use std::{collections::BTreeMap, sync::Arc};

use serde_json::Value;
use ted::{
    Layer, Node, Position, UnknownName,
    physical::{Amplifier, Element, Equipment, Launch, Loss, Span},
};

use super::{
    Control,
    equipment::{FIBRE_EFFECTS, change_fibre},
    fields::{Fields, tidy},
    roadms,
};
use crate::{
    files::notes::{Notes, quote},
    strict::Error,
};

const KINDS: [&str; 5] = ["Transceiver", "Roadm", "Fiber", "Edfa", "Fused"];

/// What an element becomes.
pub(super) enum Part {
    /// A node, with the power that it sends to some of its neighbours, by their names.
    Node(Box<Node>, BTreeMap<String, Launch>),
    Line(Element),
}

pub(super) struct Reader {
    /// It gains a type for each element that differs from its own.
    pub(super) equipment: Equipment,
    pub(super) control: Control,
    pub(super) notes: Notes,
}

impl Reader {
    pub(super) fn read(&mut self, uid: &Arc<str>, mut fields: Fields) -> Result<Part, Error> {
        let kind: String = fields.need("type")?;
        let variety = fields.take::<Arc<str>>("type_variety")?.filter(|name| !name.is_empty());
        let metadata = fields.take::<Value>("metadata")?.unwrap_or_default();
        let mut params = fields.inner("params")?;
        let mut node = Box::new(Node::new(uid.clone()));
        let degrees = |key| metadata["location"][key].as_f64();
        node.position = degrees("latitude")
            .zip(degrees("longitude"))
            .and_then(|(lat, lon)| Position::new(lat, lon));
        let part = match &*kind {
            "Transceiver" => {
                (node.transceiver, node.layers) = (true, vec![Layer::Psc, Layer::Lsc]);
                if variety.is_some() {
                    let message = "a transceiver's type does not limit its modes";
                    self.notes.add(message, quote(uid));
                }
                self.bands(&mut params)?;
                Part::Node(node, BTreeMap::new())
            }
            "Roadm" => {
                node.layers = vec![Layer::Lsc];
                let degrees = self.roadm(&mut node, variety, &mut params)?;
                Part::Node(node, degrees)
            }
            "Fiber" => Part::Line(Element::Span(self.span(uid, variety, &mut params)?)),
            "Edfa" => Part::Line(Element::Amplifier(self.amplifier(uid, variety, &mut fields)?)),
            "Fused" => {
                let mut loss = Loss::default();
                (loss.name, loss.loss_db) =
                    (Some(uid.clone()), params.take("loss")?.unwrap_or(FUSED_DB));
                Part::Line(Element::Loss(loss))
            }
            "RamanFiber" => {
                return Err(fields.error("a Raman-pumped fibre (RamanFiber) is not modelled"));
            }
            "Multiband_amplifier" => {
                return Err(fields.error("a Multiband_amplifier is not modelled"));
            }
            other => return Err(fields.error(UnknownName::new("element type", other, KINDS))),
        };
        params.finish()?;
        fields.finish().map(|()| part)
    }

    /// One band to design for only sets a number of channels, which the load has too.
    fn bands(&mut self, params: &mut Fields) -> Result<(), Error> {
        let by_degree: BTreeMap<String, Vec<Value>> =
            params.take("per_degree_design_bands")?.unwrap_or_default();
        let all =
            params.take::<Vec<Value>>("design_bands")?.into_iter().chain(by_degree.into_values());
        match all.map(|bands| bands.len()).max() {
            Some(2..) => return Err(params.error("a design for several bands is not modelled")),
            Some(1) => {
                self.notes.say("amplifiers are set for the equipment's SI, not for design_bands")
            }
            _ => {}
        }
        Ok(())
    }

    fn roadm(
        &mut self,
        node: &mut Node,
        variety: Option<Arc<str>>,
        params: &mut Fields,
    ) -> Result<BTreeMap<String, Launch>, Error> {
        params.refuse(&["per_degree_impairments"])?;
        self.bands(params)?;
        let (mut name, load) =
            (variety.unwrap_or(Equipment::DEFAULT_ROADM.into()), self.equipment.load);
        let usual = self.equipment.roadm(&name).map_err(|why| params.error(why))?;
        let mut roadm = usual.clone();
        roadms::change(params, &mut roadm, &load)?;
        let mut degrees = BTreeMap::new();
        for (equalize, _, key) in roadms::TARGETS {
            for (degree, target) in params.take::<BTreeMap<String, f64>>(key)?.unwrap_or_default() {
                let mut launch = Launch::default();
                launch.power_dbm = roadms::power_dbm(equalize, target, &load);
                launch.equalize = Some(equalize).filter(|&it| it != roadm.equalize);
                if launch.equalize.is_some() || launch.power_dbm != roadm.power_dbm {
                    degrees.insert(degree, launch);
                }
            }
        }
        if roadm != *usual {
            name = format!("{name} at {}", node.name).into();
            self.equipment.roadms.insert(name.clone(), roadm);
        }
        node.roadm = Some(name);
        Ok(degrees)
    }

    fn span(
        &mut self,
        uid: &Arc<str>,
        variety: Option<Arc<str>>,
        params: &mut Fields,
    ) -> Result<Span, Error> {
        params.refuse(FIBRE_EFFECTS)?;
        params.refuse(&["loss_coef_per_frequency"])?;
        if params.is_object("loss_coef") {
            return Err(params.error("a loss_coef that depends on frequency is not modelled"));
        }
        let mut span = Span::default();
        let mut name = variety.or(params.take("type_variety")?).unwrap_or("SSMF".into());
        let usual = *self.equipment.fibre(&name).map_err(|why| params.error(why))?;
        let mut glass = usual;
        change_fibre(params, &mut glass)?;
        let pmd = std::mem::replace(&mut glass.pmd_ps_sqrt_km, usual.pmd_ps_sqrt_km);
        if glass != usual {
            name = format!("{name} in {uid}").into();
            self.equipment.fibres.insert(name.clone(), glass);
        }
        (span.name, span.kind) = (Some(uid.clone()), Some(name));
        span.pmd_ps_sqrt_km = Some(pmd).filter(|&pmd| pmd != usual.pmd_ps_sqrt_km);
        span.length_km =
            params.length_km("length")?.ok_or_else(|| params.error("\"length\" is missing"))?;
        span.loss_db_km = params.take("loss_coef")?;
        if span.loss_db_km.is_none() {
            let message = format!("a fibre with no loss_coef loses {} dB/km", glass.loss_db_km);
            self.notes.add(&message, quote(uid));
        }
        span.attenuator_db = params.take("att_in")?.unwrap_or(0.0);
        (span.connector_in_db, span.connector_out_db) =
            (params.take("con_in")?, params.take("con_out")?);
        // At the far end a loss lessens no interference, so that is the safe place to count it.
        let place = params.place.clone();
        for mut lump in
            params.list("lumped_losses", |at| format!("{place}: lumped_losses[{at}]"))?
        {
            let (km, db): (f64, f64) = (lump.need("position")?, lump.need("loss")?);
            if !(0.0..=span.length_km).contains(&km) || db < 0.0 {
                return Err(lump.error("a lumped loss must be positive, and within its fibre"));
            }
            *span.connector_out_db.get_or_insert(self.equipment.design.connector_out_db) += db;
            self.notes.add("lumped_losses count at the far end of their fibre", quote(uid));
            lump.finish()?;
        }
        Ok(span)
    }

    fn amplifier(
        &mut self,
        uid: &Arc<str>,
        variety: Option<Arc<str>>,
        fields: &mut Fields,
    ) -> Result<Amplifier, Error> {
        let Equipment { amplifiers, unusable, .. } = &self.equipment;
        match &variety {
            Some(name) if !amplifiers.contains_key(name) && !unusable.contains_key(name) => {
                let known = amplifiers.keys().map(|it| &**it);
                return Err(fields.error(UnknownName::new("amplifier type", name, known)));
            }
            Some(_) => fields.ignore(&["variety_list"]),
            None => fields.refuse(&["variety_list"])?,
        }
        let mut amplifier = Amplifier::default();
        (amplifier.name, amplifier.kind) = (Some(uid.clone()), variety);
        let mut settings = fields.inner("operational")?;
        // A gain of 0 stands for none.
        let gain_db = settings.take("gain_target")?.filter(|&db: &f64| db != 0.0);
        if let Some(db) = gain_db.filter(|db| !(-10.0..=60.0).contains(db)) {
            return Err(settings.error(format!("gain_target must be from -10 to 60, not {db:?}")));
        }
        let offset_db = settings.take::<f64>("delta_p")?.filter(|_| self.control != Control::Gain);
        amplifier.power_dbm = offset_db.map(|db| tidy(self.equipment.load.power_dbm + db));
        match (self.control, offset_db, gain_db) {
            (Control::Power, None, Some(_)) => self.notes.add(
                "in power mode gain_target does not count, so with no delta_p the power is designed",
                quote(uid),
            ),
            (_, None, _) => amplifier.gain_db = gain_db,
            _ => {}
        }
        amplifier.tilt_db = settings.take("tilt_target")?.unwrap_or(0.0);
        amplifier.attenuator_in_db = settings.take("in_voa")?.unwrap_or(0.0);
        amplifier.attenuator_out_db = settings.take("out_voa")?.unwrap_or(0.0);
        settings.finish().map(|()| amplifier)
    }
}

/// What GNPy takes a `Fused` element with no loss to lose.
const FUSED_DB: f64 = 1.0;
