"""What every problem does with its input before it is solved."""
