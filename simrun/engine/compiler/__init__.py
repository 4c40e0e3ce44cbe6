"""Turns a description of a process into the instructions and tables that the kernel runs on."""
