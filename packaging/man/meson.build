# The pages take their options from the programs' --help, so the programs have to run here.
# Sanitized ones are for tests alone, and do not start reliably on every kernel.
if not meson.can_run_host_binaries() or get_option('b_sanitize') != 'none'
  subdir_done()
endif

awk = find_program('awk')
foreach page : ['berth.8', 'berthctl.1', 'berth-sim.1', 'berth-replay.1', 'berth.yaml.5']
  custom_target(page, input: page + '.md', output: page, capture: true,
                command: [awk, '-f', files('page.awk'), '@INPUT@'],
                env: {'PROGRAMS': meson.project_build_root(),
                      'DOCS': meson.project_source_root() / 'docs',
                      'VERSION': meson.project_version(),
                      'CONFIG': paths['config'], 'MANUAL': paths['manual']},
                depends: executables, depend_files: files('../../docs/configuration.md'),
                install: true, install_dir: get_option('mandir') / 'man' + page.split('.')[-1])
endforeach
