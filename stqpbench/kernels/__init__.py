"""Compiled inner loops: local descent, face search and clique search."""
