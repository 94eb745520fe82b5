//! The built-in equipment: round figures typical of a C-band coherent system, of no one's make.

use std::{collections::BTreeMap, sync::Arc};

use super::{AmplifierType, Equalize, FibreType, Mode, NoiseFigure, Passage, Penalties, RoadmType};
use crate::Bandwidth;

pub(super) fn fibres() -> BTreeMap<Arc<str>, FibreType> {
    let fibre = |loss_db_km, dispersion_ps_nm_km, effective_area_um2| FibreType {
        loss_db_km,
        dispersion_ps_nm_km,
        effective_area_um2,
        ..FibreType::default()
    };
    [
        ("SSMF".into(), FibreType::default()),
        ("NZDF".into(), fibre(0.22, 4.5, 70.0)),
        ("PSCF".into(), fibre(0.17, 21.0, 120.0)),
    ]
    .into()
}

pub(super) fn amplifiers() -> BTreeMap<Arc<str>, AmplifierType> {
    let amplifier = |gain_db, best_db, worst_db| AmplifierType {
        for_design: true,
        ..AmplifierType::new(gain_db, 23.0, NoiseFigure::VariableGain { best_db, worst_db })
    };
    [
        ("low-gain".into(), amplifier([8.0, 17.0], 6.0, 10.5)),
        ("medium-gain".into(), amplifier([14.0, 25.0], 5.5, 9.0)),
        ("high-gain".into(), amplifier([22.0, 34.0], 5.3, 7.5)),
    ]
    .into()
}

pub(super) fn roadm() -> RoadmType {
    let express = Passage { loss_db: 0.0, osnr_db: None, pmd_ps: 0.5, pdl_db: 0.4 };
    let local = Passage { osnr_db: Some(40.0), ..express };
    RoadmType {
        power_dbm: -17.0,
        equalize: Equalize::Baud,
        add: local,
        drop: local,
        express,
        boosters: Vec::new(),
        preamplifiers: Vec::new(),
    }
}

pub(super) fn modes() -> Vec<Mode> {
    let mode = |name, gbps: u64, baud_gbd, slot_ghz, osnr_db, cd_ps_nm, pmd_ps| Mode {
        penalties: Penalties {
            cd_ps_nm: vec![[cd_ps_nm / 2.0, 0.0], [cd_ps_nm, 0.5]],
            pmd_ps: vec![[pmd_ps / 2.0, 0.0], [pmd_ps, 0.5]],
            pdl_db: vec![[1.0, 0.0], [3.0, 1.0], [6.0, 3.0]],
        },
        ..Mode::new(name, Bandwidth::from_bps(gbps * 1_000_000_000), baud_gbd, slot_ghz, osnr_db)
    };
    vec![
        mode("100G-QPSK", 100, 32.0, 50.0, 11.5, 150_000.0, 30.0),
        mode("200G-16QAM", 200, 32.0, 50.0, 19.0, 50_000.0, 25.0),
        mode("200G-QPSK", 200, 64.0, 75.0, 14.5, 100_000.0, 25.0),
        mode("300G-8QAM", 300, 64.0, 75.0, 19.0, 50_000.0, 25.0),
        mode("400G-16QAM", 400, 64.0, 75.0, 22.5, 30_000.0, 20.0),
    ]
}
