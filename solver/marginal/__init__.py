"""The policy for lost sales, several stores and express: a heuristic, built on the marginal cost of a unit.

A unit's marginal cost is what it costs to send it now rather than at the next opening. Units are sent while
that is negative, and when main is short, those go first for which it is lowest. See docs/marginal.md.

    arrays.py      what goes in and comes out          store.py     what each store needs
    posing.py      those arrays, from problems         express.py   the look-ahead for express
    grid.py        laws and curves over units          needs.py     the stores' offers for main's stock
    demand.py      demand over a run of periods        sharing.py   who gets it
    timing.py      when shipments arrive               steady.py    what stores will ask of main
    shelf.py       the shelf now, as a law             pool.py      all of them together
    projection.py  the shelf until a shipment arrives  ordering.py  the order's marginal costs
    cover.py       costs until the next one            lots.py      the order's quantity
    quantity.py    from marginal costs to whole lots   risk.py      what may run short meanwhile

policy.py puts them together, and bound.py gives the lower bound.
The plain twin is tests/oracles/plain_policy.py.
"""
