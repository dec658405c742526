"""The part of an emulated board that runs inside MicroPython: its clock, serial port, pins and flash."""
