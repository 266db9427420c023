"""From points to finished trials: plan → preflight → execution → trial."""
