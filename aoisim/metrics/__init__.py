"""The ledger of metrics, confidence intervals, results and their warnings."""
