"""The errors that bad input raises."""


class InputError(ValueError):
    """A file, message or array cannot be used. The text names the cause and is fit to show to a user."""


class BundleError(InputError):
    """A model bundle is missing, damaged or of an unknown version."""


class CalibrationError(InputError):
    """A calibration is missing, damaged, or made for another bundle."""
