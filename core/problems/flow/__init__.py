"""Gradient flows, by implicit (JKO) steps."""
