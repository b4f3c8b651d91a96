"""The general readers of meter, weather, event and roster tables."""
