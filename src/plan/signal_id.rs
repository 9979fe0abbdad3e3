/// A signal, by its place in the setup's list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SignalId(pub usize);

impl SignalId {
    // The first of the standard signals.
    pub const IGNITION: SignalId = SignalId(0);
    pub const VEHICLE_SPEED: SignalId = SignalId(1);
    pub const TRUE_SPEED: SignalId = SignalId(2);
    pub const BRAKE_DEMAND: SignalId = SignalId(3);
    pub const DRIVER_BRAKE: SignalId = SignalId(4);
}
