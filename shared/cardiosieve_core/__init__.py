"""What runs on both the board and the host: engine, network, model format and wire protocol."""

__version__ = "0.1.0"
