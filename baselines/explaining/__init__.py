"""Exact answers in words and plots. Start at ``advice``."""
