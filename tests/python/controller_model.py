"""An AEBS controller for PythonFMU to export. Its variables state no units."""

from pythonfmu import Boolean, Fmi2Causality, Fmi2Slave, Fmi2Variability, Real


class Controller(Fmi2Slave):
    def __init__(self, **arguments: object) -> None:
        super().__init__(**arguments)
        self.EgoSpeed = self.TargetRange = self.TargetRangeRate = self.BrakeDemand = 0.0
        self.TargetPresent = self.AcousticWarning = self.OpticalWarning = self.FailureLamp = False
        self.braking_ttc = 2.5
        discrete = Fmi2Variability.discrete
        for name in ["EgoSpeed", "TargetRange", "TargetRangeRate"]:
            self.register_variable(Real(name, causality=Fmi2Causality.input))
        self.register_variable(Boolean("TargetPresent", causality=Fmi2Causality.input, variability=discrete))
        self.register_variable(Real("BrakeDemand", causality=Fmi2Causality.output))
        for name in ["AcousticWarning", "OpticalWarning", "FailureLamp"]:
            self.register_variable(Boolean(name, causality=Fmi2Causality.output, variability=discrete))
        fixed = Fmi2Variability.fixed
        self.register_variable(Real("braking_ttc", causality=Fmi2Causality.parameter, variability=fixed))

    def do_step(self, current_time: float, step_size: float) -> bool:
        is_closing = bool(self.TargetPresent) and self.TargetRangeRate < 0
        ttc = self.TargetRange / -self.TargetRangeRate if is_closing else float("inf")
        brakes = ttc < self.braking_ttc or (is_closing and self.BrakeDemand > 0)
        self.AcousticWarning = self.OpticalWarning = brakes or ttc < self.braking_ttc + 1.6
        self.BrakeDemand = 6.0 if brakes else 0.0
        return True
