"""What owners may ask of a coordinator: applications, their manifests, and the JSON requests."""
