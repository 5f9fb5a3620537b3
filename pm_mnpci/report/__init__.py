"""Plots, findings in sentences, and the HTML report."""
