//! The `safety_concept` of the ECU file: the rows of the failure analysis, held against the bench.

use super::{Role, Setup};
use crate::can::diagnostics::Dtc;
use crate::plan::concept::{EFFECTIVENESS, Heading, Record, Recovery, Row, UnreadableCells, key, read_records};
use crate::plan::format::ecu::SAFETY_CONCEPT;
use crate::plan::format::fault::FaultKind;
use crate::plan::format::fmea::PROVISIONS;
use crate::plan::input::{Files, Node, Problem, Problems, suggest};
use crate::regulation::System;
use crate::units::{Dimension, Quantity};

/// What people write for "nothing".
const NOTHING: [&str; 7] = ["", "none", "no", "n_a", "na", "false", "no_warning"];

struct RowReader<'a> {
    record: &'a Record,
    setup: &'a Setup,
    problems: &'a Problems,
}

fn list(cell: &str) -> impl Iterator<Item = &str> {
    cell.split([',', ';', '+', '&']).flat_map(|part| part.split(" and ")).map(str::trim).filter(|part| !part.is_empty())
}

impl RowReader<'_> {
    fn tell(&self, problem: Problem) {
        let row = self.cell("id").map_or(String::new(), |(_, id)| format!("row `{id}`: "));
        self.problems.add(self.record.origin.locate(Problem { message: row + &problem.message, ..problem }));
    }

    fn refuse<T>(&self, message: String, help: impl Into<String>) -> Option<T> {
        self.tell(Problem::error(message).help(help));
        None
    }

    fn cell(&self, column: &str) -> Option<(&Heading, &str)> {
        self.record
            .cells
            .iter()
            .find(|(heading, _)| heading.column == Some(column))
            .map(|(heading, text)| (heading, text.as_str()))
    }

    /// A cell that says something.
    fn stated(&self, column: &str) -> Option<(&Heading, &str)> {
        self.cell(column).filter(|(_, text)| text.starts_with('#') || !NOTHING.contains(&key(text).as_str()))
    }

    fn need(&self, column: &str) -> Option<&str> {
        let help = if column == "warning" { "write `none` if the driver is not warned" } else { "" };
        self.cell(column).map(|(_, text)| text).or_else(|| self.refuse(format!("`{column}` is empty"), help))
    }

    fn quantity(&self, column: &str, dimensions: &[Dimension]) -> Option<Quantity> {
        let (heading, text) = self.stated(column)?;
        heading.quantity(text, dimensions).map_or_else(|cause| self.refuse(format!("`{column}`: {cause}"), ""), Some)
    }

    fn choice<T: Copy>(&self, column: &str, text: &str, choices: &[(&str, T)]) -> Option<T> {
        let found = choices.iter().find(|(name, _)| key(name) == key(text)).map(|(_, value)| *value);
        found.or_else(|| {
            self.refuse(format!("unknown {column} `{text}`"), suggest(text, choices.iter().map(|(name, _)| *name)))
        })
    }

    fn systems(&self) -> Option<Vec<System>> {
        let text = self.need("system")?.replace('/', ",");
        let text = if key(&text) == "both" { "aebs, ldws" } else { &text };
        let mut systems: Vec<System> =
            list(text).map(|name| self.choice("system", name, &System::NAMES)).collect::<Option<_>>()?;
        systems.sort();
        systems.dedup();
        if systems.is_empty() { self.refuse("`system` names no system".to_owned(), "") } else { Some(systems) }
    }

    fn warnings(&self) -> Option<Vec<String>> {
        self.need("warning")?;
        let signals = &self.setup.signals;
        let signal = |name: &str| match signals
            .iter()
            .find(|(_, signal)| signal.role == Role::Output && key(&signal.name) == key(name))
        {
            Some((_, signal)) if signal.is_bound() => Some(signal.name.to_string()),
            Some((_, signal)) => {
                let help = "bind it in the ECU file's `[signals]` or the rig file's `[wiring]`";
                let problem = Problem::error(format!("the warning `{name}` is not bound")).help(help);
                self.tell(Problem { unbound: Some(signal.name.to_string()), ..problem });
                None
            }
            None => self.refuse(format!("the warning `{name}` is not a signal from the ECU"), signals.suggest(name)),
        };
        self.stated("warning").map_or(Some(Vec::new()), |(_, text)| list(text).map(signal).collect())
    }

    fn provision(&self) -> Option<&'static str> {
        self.choice("provision", self.need("provision")?, &PROVISIONS)
    }

    fn dtcs(&self) -> Option<Vec<Dtc>> {
        let text = self.stated("dtc").map(|(_, text)| text.to_uppercase().replace(", FMI", " FMI")).unwrap_or_default();
        let codes: Vec<Dtc> = list(&text)
            .map(|code| code.parse::<Dtc>().map_or_else(|cause| self.refuse(cause.to_string(), ""), Some))
            .collect::<Option<_>>()?;
        let is_mixed = codes.iter().any(|code| code.is_uds() != codes[0].is_uds());
        if is_mixed {
            self.refuse("`dtc` mixes J1939 and UDS codes".to_owned(), "keep those of one protocol")
        } else {
            Some(codes)
        }
    }

    /// "Driving" is the speed of the failure detection test.
    fn monitored(&self) -> Option<Quantity> {
        let (_, text) = self.stated("monitored")?;
        if text.contains(|c: char| c.is_ascii_digit()) {
            return self.quantity("monitored", &[Dimension::SPEED]);
        }
        let choices = [
            ("always", false),
            ("continuously", false),
            ("yes", false),
            ("true", false),
            ("driving", true),
            ("while driving", true),
        ];
        self.choice("monitored", text, &choices)?.then(|| "15 km/h".parse().ok())?
    }

    fn recovery(&self) -> Option<Recovery> {
        let (_, text) = self.stated("recovery")?;
        if text.contains(|c: char| c.is_ascii_digit()) {
            return self.quantity("recovery", &[Dimension::TIME]).map(Recovery::Within);
        }
        let choices = [
            ("ignition cycle", Recovery::IgnitionCycle),
            ("ignition", Recovery::IgnitionCycle),
            ("clear DTCs", Recovery::ClearDtcs),
        ];
        self.choice("recovery", text, &choices)
    }

    /// The name as the bench spells it, if the bench has it.
    fn known<'n>(written: &'n str, mut names: impl Iterator<Item = &'n str> + Clone) -> &'n str {
        names
            .clone()
            .find(|name| *name == written)
            .or_else(|| names.find(|name| key(name) == key(written)))
            .unwrap_or(written)
    }

    /// An ECU can match such a row, and still break Annex II.
    fn warn_of_the_law(&self, row: &Row) {
        if row.provision == "removal" && row.warnings.is_empty() {
            self.tell(Problem::warning(
                "the function is removed and the driver is not warned, which III 3.4.3 asks for",
            ));
        }
        let is_open =
            self.setup.faults.iter().any(|fault| fault.name == row.fault && fault.kind == Some(FaultKind::Open));
        let rules = self.setup.system(System::Aebs).and_then(|settings| settings.rules.as_ref());
        let limit = rules.and_then(|rules| rules.quantity("failure_lamp_time"));
        if let Some((within, limit)) = row.within.zip(limit).filter(|(within, limit)| within.value > limit.value)
            && is_open
            && row.systems.contains(&System::Aebs)
        {
            self.tell(Problem::warning(format!(
                "{within} is longer than the {limit} that II 2.6.2 allows for a disconnected unit"
            )));
        }
    }

    fn row(&self) -> Option<Row> {
        for (index, (heading, text)) in
            self.record.cells.iter().enumerate().filter(|(_, (heading, _))| heading.column.is_some())
        {
            if self.record.cells[..index]
                .iter()
                .any(|(other, earlier)| other.column == heading.column && earlier != text)
            {
                return self.refuse(format!("two columns are called `{}`, and they differ", heading.text), "");
            }
        }
        let (faults, units) = (self.setup.faults.iter(), self.setup.inventory.iter().map(|unit| unit.name.as_str()));
        let (id, unit, fault) = (self.need("id"), self.need("unit"), self.need("fault"));
        let (systems, warnings, provision, dtcs) = (self.systems(), self.warnings(), self.provision(), self.dtcs());
        let within = self.quantity("within", &[Dimension::TIME]);
        if self.stated("within").is_none() && self.stated("warning").is_some() {
            self.refuse::<()>("`within` is empty".to_owned(), "a warning needs its documented time");
        }
        let fault = Self::known(fault?, faults.clone().map(|fault| fault.name.as_str()));
        let unit = Self::known(unit?, units.chain(faults.clone().map(|fault| fault.unit.as_str())));
        let on_bench = faults.clone().find(|known| known.name == fault);
        if let Some(known) = on_bench.filter(|known| key(&known.unit) != key(unit)) {
            self.tell(Problem::warning(format!(
                "its unit is `{unit}`, but fault `{fault}` is one of `{}`",
                known.unit
            )));
        }
        let other = self.record.cells.iter().filter(|(heading, _)| heading.column.is_none());
        Some(Row {
            id: id?.to_owned(),
            unit: unit.to_owned(),
            fault: fault.to_owned(),
            monitored: self.monitored(),
            disturbance: self.quantity("disturbance", &[Dimension::TIME, Dimension::ACCELERATION]),
            recovery: self.recovery(),
            effectiveness: EFFECTIVENESS
                .iter()
                .filter_map(|(name, dimension)| Some((*name, self.quantity(name, &[*dimension])?)))
                .collect(),
            other_columns: other.map(|(heading, text)| (heading.text.clone(), text.clone())).collect(),
            untestable: on_bench.is_none().then(|| {
                format!(
                    "this bench has no fault `{fault}`; {}",
                    suggest(fault, faults.map(|fault| fault.name.as_str()))
                )
            }),
            systems: systems?,
            warnings: warnings?,
            within,
            provision: provision?,
            dtcs: dtcs?,
        })
    }
}

/// Reads the file that the ECU file's `safety_concept` names.
pub fn read(node: &Node, setup: &Setup, files: &mut Files) -> Option<Vec<Row>> {
    let table = if node.is_table() { Some(node.table(&SAFETY_CONCEPT)?) } else { None };
    let path = table.as_ref().map_or(Some(node), |table| table.need("file"))?;
    let (source, problems) = (path.open(files)?, node.problems());
    let sheet = table.and_then(|table| table.string("sheet"));
    let policy = if files.are_of_a_past_run() { UnreadableCells::TakeAsStored } else { UnreadableCells::Name };
    let records = read_records(&source, sheet.as_deref(), policy, problems)
        .map_err(|cause| path.error(format!("cannot read {}: {cause}", source.path.display())));
    let mut rows: Vec<Row> = Vec::new();
    for record in &records.ok()? {
        let reader = RowReader { record, setup, problems };
        match &record.cells[..] {
            [] => {}
            [(_, text), ..] if text.starts_with('#') && record.cells.len() < 4 => {}
            [(_, text)] => problems.add(record.origin.locate(Problem::warning(format!(
                "`{text}` stands alone in its row, and is taken for a heading or a note"
            )))),
            _ => match reader.row() {
                Some(row) if rows.iter().any(|other| other.id == row.id) => {
                    reader.tell(Problem::error("an earlier row has the same id"))
                }
                row => rows.extend(row.inspect(|row| reader.warn_of_the_law(row))),
            },
        }
    }
    Some(rows)
}
