"""What a solved path gives beyond its motion: the coupling, and the gradient of its cost."""
