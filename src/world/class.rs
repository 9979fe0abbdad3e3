/// What a sensor would take a target for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TargetClass {
    #[default]
    Car,
    Truck,
    Motorcycle,
    Bicycle,
    Pedestrian,
}

impl TargetClass {
    pub const NAMES: [(&str, TargetClass); 5] = [
        ("car", TargetClass::Car),
        ("truck", TargetClass::Truck),
        ("motorcycle", TargetClass::Motorcycle),
        ("bicycle", TargetClass::Bicycle),
        ("pedestrian", TargetClass::Pedestrian),
    ];

    pub fn name(self) -> &'static str {
        TargetClass::NAMES[self as usize].0
    }
}
