subdir('allocation')
subdir('config')
subdir('core')
subdir('admin')
