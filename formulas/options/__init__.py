"""Options and riders. Amounts are for a sum of 1; axis 0 is the cell, axis 1 the duration."""
