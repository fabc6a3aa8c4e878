"""What a book would gain or lose if its markets moved."""
