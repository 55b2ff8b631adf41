"""The methods for a matrix that need no kernel of their own. `exact/table.py` lists them."""
