"""Reading users' files (``text_input``, ``csv_input``), and writing ours whole (``atomic``)."""
