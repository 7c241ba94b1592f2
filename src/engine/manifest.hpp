// Drivers' manifests, read and searched for as the loader does.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace vkstale {

// `vkstale run` and `vkstale env` overwrite the loader's variables. They keep here the manifest of
// the lavapipe that those named.
inline constexpr const char* kLavapipeVariable = "VKSTALE_LAVAPIPE";

// What VK_DRIVER_FILES names, or else VK_ICD_FILENAMES, or else VK_ADD_DRIVER_FILES, but for
// vkstale itself. A folder stands for the manifests in it.
std::vector<std::string> chosen_manifests();

// The first of those that is a lavapipe for this process, as an absolute path.
std::optional<std::string> find_chosen_lavapipe();

// That one, or else the one in kLavapipeVariable, or else the one that is installed.
std::optional<std::string> find_lavapipe_manifest();

// The library that a manifest names, in a form for dlopen(). Throws InputError.
std::string library_of_manifest(const std::string& path);

}  // namespace vkstale
