"""Storing results, in .npz files and in pickles.

`schema` says what is stored of each kind of result, `files` writes and reads that, and
`old_formats` reads what earlier releases stored.
"""
