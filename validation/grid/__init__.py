"""Every test against every design that it can meet: its rate of false positives, and its power.

A design is one entry of `DESIGNS`, in designs.py or beside the tests that alone can meet it. A test is one
entry of `TESTS` in a file `cells_NAME.py`. Counts are kept in results/NAME.json.
"""
