"""From marks to tables and plots."""
