"""Runs → rankings, comparisons and plots for any settings, and the formats that show them."""
