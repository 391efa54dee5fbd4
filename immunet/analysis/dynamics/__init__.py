"""What a network does in the long run: exponents, rhythms and attractors."""
