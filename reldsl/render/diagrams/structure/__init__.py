"""Pictures of how parts make a system: block diagrams and fault trees."""
