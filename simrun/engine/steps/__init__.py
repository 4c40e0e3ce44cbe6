"""The description of a process: its resources, its kinds of entity, and their steps.

`base.py` says what every step must do, and `verbs` has a class for each step that a spec can write. A step takes part
in each pass over a process through a protocol of that pass: `reading`, `holdings`, `work`, `emitting` and `drawing`.
The passes themselves live above, and know no concrete step.
"""
