"""Facts about markets, with no file or trade in sight."""
