"""From a results folder to tables, figures and one HTML page.

Only JSON and CSV files are read. Nothing here unpickles, trains or imports torch.
"""
