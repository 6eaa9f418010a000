"""What depends only on tariff and age: lives, year values and commutation numbers."""
