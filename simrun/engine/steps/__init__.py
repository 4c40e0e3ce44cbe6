"""The description of a process: its resources, its kinds of entity, and a class for each type of step."""
