"""Greeks, and risk by future and expiry."""
