"""The benchmarks' rows that a user would ask about, and so stand in the manual. The rest are only printed."""

# By part: the first words of each row.
ROWS = {
    "recursion": ("Recursion: the weights", "Recursion against Monte Carlo"),
    "riders": ("Lifetime rider with", "The same with quarterly", "The quarterly rider with a death"),
    "orders": ("Value and a strip", "The same with swaps"),
    "backtest": ("Backtest",),
    "book": ("Book of", "Its totals and order", "The worst of", "The total of"),
    "variance_gamma_book": ("The same riders",),
    "death_benefit_book": ("Book of", "The worst of"),
    "fixed_term_book": ("Book of", "The worst of"),
    "million": ("Book of", "Its peak memory"),
    "explain": ("P&L attribution of 100,000",),
    "launch": ("From launch", "Its memory"),
    "edits": ("From a model edit", "From a move of the fund to the whole"),
    "stalls": ("Cancel",),
}


def for_the_manual(part, rows):
    """Those of a part's rows, each of which starts with its text."""
    return [next(row for row in rows if row[0].startswith(start)) for start in ROWS.get(part, ())]
