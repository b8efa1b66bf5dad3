"""What the columns of a policy table mean: checks, claims, totals and the ledger."""
