"""Constants and pure conversions."""
