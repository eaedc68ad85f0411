"""The problems: each builds a domain and a prox, and reads its answer from the loop."""
