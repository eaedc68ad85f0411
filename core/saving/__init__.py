"""Storing results, in .npz files and in pickles.

`schema` says what is stored of each kind of result, `files` writes and reads that, and `migration`
reads what earlier releases stored.
"""
