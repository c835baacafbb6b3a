"""Price models, income and quanto options."""
