"""What is worked out from the counts before the fit: their calendar, their pauses and their revisions."""
