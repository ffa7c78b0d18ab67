"""The search behind `choose_loaders`: candidates, their prices, and the certificate."""
