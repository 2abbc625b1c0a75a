"""What users type, checked once into frozen objects."""
