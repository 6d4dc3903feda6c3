"""What derivatives need of a model that is taken apart."""
