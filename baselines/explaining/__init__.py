"""Exact answers in words and plots. Start at ``advice`` for one system, ``staffing`` for many."""
