"""Files of many sites, of which only the wanted sites' values are read."""
