"""Models from records or from a rig: the public verbs, their files and their wording."""
