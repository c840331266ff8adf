"""`calibrate`: the parameters at which an economy hits its targets."""

from srlcore.calibration.fit import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
