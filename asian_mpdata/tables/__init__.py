"""CSV and xlsx files in and out, with numbers and dates as people type them. No finance."""
