"""The board's firmware: sample sources, main loop, model slots and the serial link."""
