"""The event loop: a compiled interpreter of instructions, with its event list, queues and resources."""
