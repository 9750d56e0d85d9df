"""Grids of training runs: described, scheduled, checkpointed and stored. Start at ``driver``.

``definition`` turns flags or a file into the runs of ``plan``; ``resuming`` fits them to what a
folder already holds; ``pools`` carry them out; ``records`` says what is stored.

A run advances in segments. A worker takes a run and its checkpoint as bytes, trains for some
seconds, and returns files as bytes. Only the process that started the experiment touches the disk,
so local processes and a cluster work alike, and a lost worker loses one segment at most.
"""
