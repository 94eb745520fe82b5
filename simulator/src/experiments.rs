//! The published experiments. Each is a scenario file, and a line here.

use std::path::Path;

use serde::Deserialize;

use crate::{Error, Options, Scenario};

/// A scenario that ships with the product.
#[derive(Clone, Copy, Debug)]
pub struct Experiment {
    name: &'static str,
    text: &'static str,
}

macro_rules! experiments {
    ($($name:literal),* $(,)?) => {
        &[$(Experiment { name: $name, text: include_str!(concat!("../experiments/", $name, ".toml")) }),*]
    };
}

impl Experiment {
    /// All of them.
    pub const ALL: &[Self] = experiments![
        "imlpc",
        "vnt-policies",
        "fa-timer",
        "grooming",
        "survivability",
        "iml",
        "smls",
        "qosp",
        "adaptation",
        "impairments",
        "staleness",
        "inter-domain",
        "inter-layer"
    ];

    /// The one with a name.
    pub fn find(name: &str) -> Result<Self, Error> {
        Self::ALL.iter().find(|known| known.name == name).copied().ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(|known| known.name)).join(", ");
            Error::new("", format!("there is no experiment {name:?}; there are {names}"))
        })
    }

    /// What the command line calls it.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Its scenario file.
    pub fn text(self) -> &'static str {
        self.text
    }

    /// What it measures, in a line.
    pub fn title(self) -> String {
        #[derive(Deserialize)]
        struct Titled {
            title: String,
        }
        toml::from_str(self.text).map_or_else(|_| self.name.into(), |file: Titled| file.title)
    }

    /// Reads it.
    pub fn scenario(self, options: &Options) -> Result<Scenario, Error> {
        Scenario::parse(self.name, self.text, Path::new(""), options)
    }
}
