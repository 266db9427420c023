"""From YAML to typed parts that know their line: document → loading → choices → points."""
