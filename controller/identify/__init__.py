"""Finding a model: from records of inputs and outputs, or by exciting a rig."""
