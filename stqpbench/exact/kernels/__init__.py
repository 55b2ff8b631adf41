"""The compiled inner loops. They allocate nothing, release the GIL and return within a budget."""
