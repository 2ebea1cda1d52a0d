"""One tolerant reader for tables of events, channels, electrodes and participants."""
