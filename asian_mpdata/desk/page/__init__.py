"""The day as one HTML page."""
