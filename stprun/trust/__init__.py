"""A level says when it is out of its depth. docs/levels.md lists the warnings, and says how often they are right.

After a run, `working` makes a stationary model of it from its gauges. Each check in `left_out`, `closures` and `limits`
estimates what one approximation does to that model, `verdict` adds those up through the network's feedback, and a
`ledger` words what is worth a warning. To add a check, write a function that yields causes, and list it in `verdict`.
"""
