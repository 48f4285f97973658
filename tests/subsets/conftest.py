from service.conftest import _no_settings_from_outside, run  # noqa: F401
