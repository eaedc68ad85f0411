"""Timings and the paper's experiments. They are run by hand, never by the tests."""
