"""Trades as people keep them: files, dates and calendars; and pricing many at once."""
