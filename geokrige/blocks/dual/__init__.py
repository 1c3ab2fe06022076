"""Global kriging of any number of samples, by iteration instead of a factorisation."""
