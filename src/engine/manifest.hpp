// Drivers' manifests, read and searched for as the loader does.
#pragma once

#include <optional>
#include <string>

namespace vkstale {

std::optional<std::string> find_lavapipe_manifest();

// The library that a manifest names, in a form for dlopen(). Throws InputError.
std::string library_of_manifest(const std::string& path);

}  // namespace vkstale
