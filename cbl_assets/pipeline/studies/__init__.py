"""The monthly study: proxy days, accuracy, free riders, clusters and responders."""
