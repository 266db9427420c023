"""From named columns of any type to numbers, levels and labels."""
