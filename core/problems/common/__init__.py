"""What the problems share: their input, connected parts, active sets and scales of length."""
