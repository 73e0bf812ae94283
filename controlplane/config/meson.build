units_dep = declare_dependency(
  link_with: static_library('units', 'units.c', dependencies: base_dep), dependencies: base_dep)
