from validation.fuzz_tables import fuzz


def test_damaged_tables_and_labels_give_a_right_value_or_an_input_error():
    outcomes, failures = fuzz(160)
    assert failures == []
    assert min(outcomes["read"], outcomes["refused"]) > 40
