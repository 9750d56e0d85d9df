"""Reading users' text files (``text_input``), and writing with nothing lost (``atomic``)."""
