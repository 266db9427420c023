"""From a config to finished trials: document → config → plan → preflight → runner → trial."""
