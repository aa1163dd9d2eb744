"""What lasts between clicks: the engine, access, the link, uploads, background jobs and the shared cache."""
