// One import for all that a strategy, or its user, may need.
export module mm;
export import mm.vocabulary;
export import mm.regions;
export import mm.growth;
export import mm.wrappers;
export import mm.zones;
