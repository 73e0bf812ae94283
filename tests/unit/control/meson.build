control_docs = declare_dependency(
  compile_args: '-DCONFIGURATION_PAGE="@0@"'.format(
    meson.project_source_root() / 'docs/configuration.md'))
unit_tests += [['control',
                files('fake_dataplane.c', 'test_changes.c', 'test_config.c',
                      'test_config_errors.c',
                      'test_config_page.c', 'test_core.c', 'test_fleet_keys.c',
                      'test_units.c', 'test_unix_listener.c'),
                [admin_dep, control_docs]]]
