//! Whether a result is that of a real ECU, and the words that say so where it is not.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Realism {
    Real,
    Simulated,
    VirtualEcu,
}

impl Realism {
    pub fn of(is_simulated: bool, is_an_fmu: bool) -> Realism {
        match (is_simulated, is_an_fmu) {
            (_, true) => Realism::VirtualEcu,
            (true, false) => Realism::Simulated,
            (false, false) => Realism::Real,
        }
    }

    /// To follow the name of a bench.
    pub fn suffix(self) -> &'static str {
        match self {
            Realism::Real => "",
            Realism::Simulated => " (simulated)",
            Realism::VirtualEcu => " (virtual ECU)",
        }
    }

    /// Where it must not be overlooked.
    pub fn warning(self) -> Option<&'static str> {
        match self {
            Realism::Real => None,
            Realism::Simulated => Some("SIMULATED"),
            Realism::VirtualEcu => Some("SIMULATED, virtual ECU"),
        }
    }
}
