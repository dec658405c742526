"""Making a model: scenes with known truth, examples from the engine, back-propagation, int8."""
