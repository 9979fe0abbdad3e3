//! The devices of a rig file for an FMU: terminals for its buses, and nothing that the FMU is not joined to.

use super::settings::FmuReader;
use crate::can::BusId;
use crate::fmi::Terminals;
use crate::plan::input::{Node, Table, suggest};
use crate::plan::setup::{CanPort, Signals, Supply, SupplyId, VariableCoding, VariableEnd, VirtualEcu};
use crate::units::ById;

fn find_terminal(bus: &Node, node: &Node, terminals: &Terminals) -> Option<String> {
    let named = node.field("terminal");
    let (place, name) = (named.unwrap_or(bus), named.unwrap_or(bus).text()?);
    let usable: Vec<&str> = terminals.can().map(|(name, _)| name).collect();
    match (terminals.find(name), &usable[..]) {
        (Some(terminal), _) => match &terminal.can {
            Ok(_) => Some(terminal.name.clone()),
            Err(cause) => place.fail(format!("the terminal `{name}` cannot be used: {cause}"), ""),
        },
        (None, [only]) if named.is_none() => Some((*only).to_owned()),
        (None, []) => place
            .fail("the FMU has no CAN terminal", "frames need FMI 3.0 with FMI-LS-BUS; bind variables in `[wiring]`"),
        (None, _) if named.is_none() => {
            place.fail("`terminal` is missing", format!("the FMU has `{}`", usable.join("`, `")))
        }
        (None, _) => place.fail(format!("the FMU has no terminal `{name}`"), suggest(name, usable.iter().copied())),
    }
}

impl FmuReader {
    fn read_terminals(&mut self, rig: &Table<'_>) {
        for (key, node) in rig.entries("can") {
            if let Some(driver) = node.field("driver").filter(|driver| !driver.name().eq_ignore_ascii_case("fmu")) {
                driver.refuse("every bus of a virtual ECU is one of its terminals", "write `driver = \"fmu\"`");
                continue;
            }
            let file = self.ecu.file.as_ref();
            let Some(terminal) = file.and_then(|file| find_terminal(key, node, &file.fmu.terminals)) else { continue };
            if let Some((other, _)) = self.ecu.terminals.iter().find(|(_, taken)| *taken == terminal) {
                key.error(format!("the terminal `{terminal}` is used twice: by `{other}` and by `{}`", key.name()));
            }
            self.ecu.terminals.push((key.name().to_owned(), terminal));
        }
    }

    /// A relay or a voltage that goes nowhere would look like an ECU that does not react.
    fn refuse_loose_devices(&self, rig: &Table<'_>) {
        for (key, _) in rig.entries("board") {
            key.refuse(
                "a virtual ECU has no boards",
                "put its pins and faults on variables, with `variable = \"NAME\"`",
            );
        }
        if let Some(flash) = rig.get("flash") {
            flash.refuse("a virtual ECU is not flashed", "`--firmware FILE.fmu` takes the place of the FMU");
        }
        let is_wired = rig.get("wiring").is_some_and(|wiring| wiring.field("supply_voltage").is_some());
        for (index, (key, node)) in rig.entries("supply").iter().enumerate() {
            if let Some(driver) = node.field("driver").filter(|driver| !driver.name().eq_ignore_ascii_case("sim")) {
                driver.refuse("a real supply cannot feed a virtual ECU", "write `driver = \"sim\"`");
            } else if index > 0 {
                key.error("a virtual ECU has one supply");
            } else if !is_wired {
                let help = "add `supply_voltage = { variable = \"NAME\" }` to `[wiring]`";
                key.refuse("this supply does not reach the FMU", help);
            }
        }
    }

    /// A model that is told of a target at 0 m, when there is none, would brake for it.
    fn warn_of_phantoms(&self, rig: &Table<'_>, signals: &Signals) {
        let is_sent = |name: &str| signals.find(name).is_some_and(|id| signals[id].is_bound());
        for binding in &self.ecu.bindings {
            let (VariableEnd::Fed(id), VariableCoding::Scaled { absent: None, .. }) = (binding.end, &binding.coding)
            else {
                continue;
            };
            let name = &*signals[id].name;
            let Some(target) = name.strip_suffix("_range").filter(|_| name.starts_with("target")) else { continue };
            let place = rig.get("wiring").and_then(|wiring| wiring.field(name)).unwrap_or(rig.node);
            if !is_sent(&format!("{target}_present")) && !is_sent("target_count") {
                place.warn(
                    format!("with no target, `{}` has its start value", binding.variable),
                    format!("bind `{target}_present`, or set `absent` to the value that means no target"),
                );
            }
        }
    }

    /// The step becomes a part of each time that is measured.
    pub fn finish(
        mut self,
        rig: &Table<'_>,
        signals: &Signals,
        ports: &mut ById<BusId, CanPort>,
        supplies: &mut ById<SupplyId, Supply>,
    ) -> VirtualEcu {
        self.read_terminals(rig);
        self.refuse_loose_devices(rig);
        self.warn_of_phantoms(rig, signals);
        let step = self.ecu.step();
        // A frame waits up to a step for the FMU, and the answer to it up to a step for the rig.
        ports.iter_mut().for_each(|port| port.latency += step * 2);
        supplies.iter_mut().for_each(|supply| supply.switch_time = supply.switch_time.max(step));
        self.ecu
    }
}
