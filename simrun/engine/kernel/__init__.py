"""The event loop: a compiled interpreter of instructions, with its event list, lines and resources.

What a compiler hands it is described in `instructions`, `structs`, `codes` and `system`. To follow a run, begin at
`run`, which takes events off the list, and `interpreter`, which carries out an entity's instructions. Each of the
other modules has the actions of one subject.

All of it is compiled by numba, which shapes how it is written:

- Nothing is allocated. An entity, a line or a resource is a row of an array; `entity_id` is the number of the row, and
  `entity` the row itself.
- `system.has_requests`, `has_waits` and `has_slopes` are constants. What they rule out is never compiled.
- A helper is compiled again for each combination of its arguments' types, so `as_id` and `as_int` fix their widths.
- An `inlined` helper costs no call, and an `outlined` one costs no copy. A few come in both forms.
"""
