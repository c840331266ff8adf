"""`calibrate`: the parameters at which an economy hits its targets."""

from srlcore.estimation.fit import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
