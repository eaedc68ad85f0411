"""The one iteration behind every problem."""
