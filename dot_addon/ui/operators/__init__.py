"""The operators behind the sidebar's buttons."""
