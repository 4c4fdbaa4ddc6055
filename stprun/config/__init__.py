"""From YAML to a checked `Config`, and from that to the `Network` that it means.

=============  ==========================================================================
`document`     YAML text or Python objects to plain dicts and lists, with line numbers
`source`       a document with its changes and `$parameters`; the place of each message
`schema`       the top-level keys, as a pydantic model
`resolver`     those keys to arrays, with the checks between values
`defaults`     the defaults that depend on the network: levels, warm-up, steps, duration
`load`         `Config`, which holds all of these together
`stacks`       the points of a sweep, resolved many at a time
`resolve`      what a run asks of a `Config`
=============  ==========================================================================
"""
