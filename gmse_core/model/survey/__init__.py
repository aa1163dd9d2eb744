"""What the sample's design means for the multilevel model: its weights, and its primary sampling units."""
