"""Making a model: scenes with known truth, examples from the engine itself, back-propagation, quantization."""
