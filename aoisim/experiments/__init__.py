"""What users ask of one scenario: simulate, compare, bound and evaluate."""
