"""The rules of energy communities, a package for each country. Other packages may add more."""
