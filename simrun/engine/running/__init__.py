"""Drives the kernel from Python: runs a compiled process chunk by chunk, and explains its faults."""
