//! The `rig run` command that makes one trial again.

use std::path::Path;

use crate::evidence::Header;
use crate::evidence::shell::quoted;
use crate::plan::{Plan, Variation};

/// Where the command runs, which is where the exploration ran, and what it was given.
pub struct Commands<'a> {
    pub plan: &'a Plan,
    pub header: &'a Header,
    pub firmware: Option<&'a Path>,
}

impl Commands<'_> {
    pub fn of(&self, variation: &Variation) -> String {
        let request = &self.plan.request;
        let path = |path: &Path| path.to_string_lossy().into_owned();
        let test = self.plan.cases.iter().find(|case| case.id.sequence() == variation.test.sequence());
        let sequence = test.map(|case| &case.place.source.path).or(request.sequences.first());
        let sequence = sequence.map(|file| path(file)).unwrap_or_default();
        let mut words = vec![if sequence.starts_with('-') { format!("./{sequence}") } else { sequence }];
        let mut flag = |name: &str, value: String| {
            let spelt =
                if value.starts_with('-') { vec![format!("{name}={value}")] } else { vec![name.to_owned(), value] };
            words.extend(spelt);
        };
        // Also for the built-in bench, or RIG_FILE would lead to another.
        flag("--rig", path(&request.rig));
        self.firmware.iter().for_each(|firmware| flag("--firmware", path(firmware)));
        self.header.defects.iter().for_each(|defect| flag("--defect", defect.clone()));
        self.header.variants.iter().for_each(|variant| flag("--variant", variant.clone()));
        let mut used = self.header.rests_on.iter().flat_map(|grounds| &grounds.sequences);
        let changed =
            used.find(|used| used.name == variation.test.sequence()).into_iter().flat_map(|used| &used.changed);
        for (name, value) in changed.chain(variation.values.iter().map(|(name, value)| (name, value))) {
            flag("--set", format!("{name}={value}"));
        }
        flag("--case", variation.test.to_string());
        variation.inject.iter().for_each(|fault| flag("--inject", fault.to_string()));
        format!("rig run {}", words.iter().map(|word| quoted(word)).collect::<Vec<_>>().join(" "))
    }
}
