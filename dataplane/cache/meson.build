subdir('eviction')
