"""What the fitted maps do: chaos, equilibria and their stability."""
