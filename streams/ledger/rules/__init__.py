"""The stock rules, numbered as in docs/ledger.md. Start at time_order.py, which calls the others."""
