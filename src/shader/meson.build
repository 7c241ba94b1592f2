shader_dep = declare_dependency()
