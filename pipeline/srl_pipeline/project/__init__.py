"""What lies on disk: params.yaml, the project's folders and the run store."""
