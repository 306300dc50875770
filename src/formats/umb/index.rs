//! The part of `index.json` that concerns an interval MDP.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Index {
    pub format_version: u32,
    #[serde(default)]
    pub format_revision: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub model_data: Option<ModelData>,
    #[serde(skip_deserializing)]
    pub file_data: BTreeMap<&'static str, &'static str>,
    pub transition_system: System,
    /// By group; `aps` and `rewards` are the standard ones.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub annotations: Option<BTreeMap<String, Annotations>>,
    /// By kind of entity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub valuations: Option<BTreeMap<String, Valuation>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ModelData {
    pub comment: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct System {
    pub time: String,
    #[serde(rename = "#players")]
    pub players: u64,
    #[serde(rename = "#states")]
    pub states: u64,
    #[serde(rename = "#initial-states")]
    pub initial_states: u64,
    #[serde(rename = "#choices")]
    pub choices: u64,
    #[serde(rename = "#choice-actions", default)]
    pub choice_actions: u64,
    #[serde(rename = "#branches")]
    pub branches: u64,
    #[serde(rename = "#branch-actions", default)]
    pub branch_actions: u64,
    #[serde(rename = "#observations", default)]
    pub observations: u64,
    #[serde(rename = "branch-probability-type")]
    pub probability: Option<Type>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Type {
    #[serde(rename = "type")]
    pub name: String,
    /// In bits.
    pub size: Option<u32>,
}

impl Type {
    pub(super) fn new(name: &str, size: u32) -> Self {
        Self {
            name: name.to_owned(),
            size: Some(size),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) struct Annotation {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub alias: Option<String>,
    pub applies_to: Vec<String>,
    #[serde(rename = "type")]
    pub values: Type,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub probability_type: Option<Type>,
}

/// By identifier, in the order of the file: a property may name a reward structure by position.
#[derive(Default)]
pub(super) struct Annotations(pub Vec<(String, Annotation)>);

impl Serialize for Annotations {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(
            self.0
                .iter()
                .map(|(identifier, annotation)| (identifier, annotation)),
        )
    }
}

impl<'de> Deserialize<'de> for Annotations {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Annotations {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map of annotations")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(entry) = map.next_entry()? {
            self.0.push(entry);
        }
        Ok(self)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Valuation {
    #[serde(default)]
    pub unique: bool,
    pub classes: Vec<Class>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Class {
    pub variables: Vec<Field>,
}

/// Either padding, or a variable with a name and a type.
#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct Field {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub padding: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    pub values: Option<Type>,
    #[serde(skip_serializing)]
    pub is_optional: Option<bool>,
    #[serde(skip_serializing)]
    pub offset: Option<i64>,
}
