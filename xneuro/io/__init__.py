"""Data in and out: readers, BIDS, tables, the store and intake."""
