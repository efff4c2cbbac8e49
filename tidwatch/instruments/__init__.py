"""One module per instrument, each with an `INSTRUMENT` that joins its parts."""
