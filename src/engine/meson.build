subdir('builtin')
