"""The stored format: what the add-on keeps in a .blend file."""
