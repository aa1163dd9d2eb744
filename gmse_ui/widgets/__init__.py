"""What several pages draw: the frame, the filter, the view's options, tables, charts and notes."""
