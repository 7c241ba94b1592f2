#pragma once

#include "engine/builtin/builtin.hpp"

// Calls the engine itself, with no loader and no driver in between.
#define DIRECT(name) \
  reinterpret_cast<PFN_##name>(vkstale::builtin::get_instance_proc_addr(nullptr, #name))
