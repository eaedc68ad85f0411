"""Array operations arranged for the processor's cache and cores."""
