prefix = get_option('prefix')
datadir = get_option('datadir')
config_file = prefix / get_option('sysconfdir') / 'berth' / 'berth.yaml'
manual = datadir / 'doc' / 'berth'
paths = {'bindir': prefix / get_option('bindir'), 'config': config_file, 'manual': prefix / manual}

# systemd looks in lib, whatever libdir is.
configure_file(input: 'berth.service.in', output: 'berth.service', configuration: paths,
               install_dir: 'lib' / 'systemd' / 'system')
install_data('berth.sysusers', rename: 'berth.conf', install_dir: 'lib' / 'sysusers.d')
install_data('berth.tmpfiles', rename: 'berth.conf', install_dir: 'lib' / 'tmpfiles.d')

completions = datadir / 'bash-completion' / 'completions'
install_data('completion.sh', rename: 'berth', install_dir: completions)
foreach name : ['berthctl', 'berth-sim', 'berth-replay']
  install_symlink(name, pointing_to: 'berth', install_dir: completions)
endforeach

install_data('berth.yaml', install_dir: datadir / 'berth')
meson.add_install_script('install-once', files('berth.yaml'), config_file)
meson.add_install_script('install-once', files('berth.logrotate'),
                         prefix / get_option('sysconfdir') / 'logrotate.d' / 'berth')

install_subdir(meson.project_source_root() / 'docs', strip_directory: true, install_dir: manual)

subdir('man')
subdir('fleet')
