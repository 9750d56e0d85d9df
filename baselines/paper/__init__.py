"""The tables, worked thresholds and figures of Lu, Lewis and Pender (2026), computed afresh.

The two CSV files hold the published numbers. They are only ever compared with.
"""
