"""From a results folder to tables, figures and one HTML page.

Start at ``summary``, then ``page``. ``results`` reads the folder, ``opening`` and ``overview`` are
the top of the page, and ``problems`` holds what differs between the problems. Only JSON and CSV
files are read: nothing here unpickles, trains, or imports a learner.
"""
