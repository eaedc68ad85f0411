"""Ways out to other software: USD, Alembic, UV images and arrays."""
