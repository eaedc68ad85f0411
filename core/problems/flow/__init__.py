"""Gradient flows, by finite volumes or by the paper's implicit (JKO) steps."""
