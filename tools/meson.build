subdir('vkstale')
subdir('demo')
