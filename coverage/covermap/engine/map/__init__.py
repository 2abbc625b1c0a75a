"""From a study to a map: tiles, their memory, clusters, and mapping again what has changed."""
