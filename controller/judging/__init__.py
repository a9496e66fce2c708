"""Can a recording be believed, may the next input be played, and how did the run end?"""
