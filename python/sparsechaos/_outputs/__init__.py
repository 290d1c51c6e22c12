"""A model's results, of any form, as columns of real numbers with names."""
