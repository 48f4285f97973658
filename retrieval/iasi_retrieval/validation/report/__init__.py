"""The validation report: statistics over collocations, as JSON and as one HTML page."""
